"""Families of distributions, and how they are fitted to demand."""
