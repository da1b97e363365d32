"""What is said of the best model: errors, competing aliases, near misses and doubts.

`finishing` leads from the search's outcome to the lines that are reported, and `inference` gives
their errors. It may import `_search` and all that comes before it, but not scikit-learn.
"""
