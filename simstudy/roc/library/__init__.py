"""The public functions of `simstudy.roc`, for one data set."""
