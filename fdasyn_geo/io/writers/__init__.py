"""The formats that `writing.py` writes trips in, and map layers too."""
