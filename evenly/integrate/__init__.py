"""The driver, measures, rules and formulas behind `evenly.integrate`."""
