"""What all files have in common: decoding text, the version of a format, and saving whole."""
