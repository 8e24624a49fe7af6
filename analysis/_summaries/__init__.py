"""What the estimators need of each run, in a few hundred numbers. docs/summaries.md describes them.

Workers compute these and store them beside the series, so this folder imports only NumPy. The numbers are
part of the store's format: a change to any rule here makes old and new runs of one store disagree.
"""
