"""Any auditory-nerve model, put through the papers' experiments. See docs/models.md.

Call `analyses.model_scorecard.analyse`. Here, `fibre` holds the contract with a model, `lab` shares
out the work, `experiments` has a module for each test and `verdicts` judges.
"""
