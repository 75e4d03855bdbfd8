"""The loops, figures and scoring behind the paper's studies, which their pages do not show."""
