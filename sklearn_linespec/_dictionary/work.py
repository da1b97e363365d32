"""A count of the work in one search, which bounds it alike on every machine."""


class Work:
    def __init__(self) -> None:
        self.done = 0

    def add_fit(self, n_components: int) -> None:
        self.done += n_components**2
