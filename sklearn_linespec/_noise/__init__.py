"""The noise of the samples: how it is whitened, how it is fitted, and which rows are outliers."""
