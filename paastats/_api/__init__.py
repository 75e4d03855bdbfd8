"""The public functions and classes, which check input and tie the layers together."""
