"""One candidate, fitted: its scale, its guard, and the demand imputed for rows that sold out."""
