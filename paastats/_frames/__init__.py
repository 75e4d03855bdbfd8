"""Users' tables, read into a few plain column types, and their dates placed on a calendar."""
