"""Figures of merit, evaluated one coordinate at a time."""
