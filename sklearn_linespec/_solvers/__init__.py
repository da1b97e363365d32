"""The algorithms of the papers, on plain arrays and without scikit-learn.

`contract` says what each is given and returns. A solver sees only independent noise. It may import
`_dictionary`, and knows the search only as a `Judge`.
"""
