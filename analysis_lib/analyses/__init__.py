"""The analysis notebooks as functions: one module for each, from a user's files to its tables.

Each module's `analyse` takes the notebook's parameters, and returns its tables by name.

>>> from analysis_lib import paths
>>> from analysis_lib.analyses import tuning_curves
>>> results = tuning_curves.analyse(paths.example("tuning_curves.csv"))["results"]
>>> normal = results[results["fibre"].str.startswith("sim-normal")]
>>> print(normal[["fibre", "cf_khz", "threshold_db", "ftc_type"]].round(1))
          fibre  cf_khz  threshold_db ftc_type
1  sim-normal-1     1.2          17.3   normal
2  sim-normal-2     2.4          13.7   normal
3  sim-normal-3     4.9          10.0   normal
4  sim-normal-4     8.9           8.6   normal
5  sim-normal-5    15.8          16.7   normal
"""
