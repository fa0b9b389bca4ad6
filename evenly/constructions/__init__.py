"""Point sets as data, weights, figures of merit, searches and file formats."""
