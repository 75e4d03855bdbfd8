"""All that is particular to the files of earlier releases. None of it may change."""
