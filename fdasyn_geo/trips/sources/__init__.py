"""One reader for each kind of file. Each returns a frame whose columns are yet to be named."""
