"""Complex targets that outnumber the samples, as an array's snapshots do its sensors.

Only their covariance matters, so its likelihood ranks the models. It may import `_search`.
"""
