"""The five latency models, the search for their best parameters, and tables of the fits."""
