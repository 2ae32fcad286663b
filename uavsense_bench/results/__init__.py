"""The published results: which cells there are, computing and keeping them, and the page made from them."""
