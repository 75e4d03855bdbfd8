"""Users' tables, read into a few plain column types."""
