"""Fitting a model to a culture, and predicting from the fit."""
