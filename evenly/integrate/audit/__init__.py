"""Whether an error bar can be believed: the same checks for every method."""
