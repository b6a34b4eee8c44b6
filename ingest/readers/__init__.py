"""Tables as people save them, read into tracks: bytes, then a grid of cells, then meaning."""
