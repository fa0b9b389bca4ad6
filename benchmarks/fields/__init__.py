"""Integrands from published models in six fields, with values found without evenly.

Each is f: (n, d) -> (n,), over the unit cube or against the standard normal law. None is a product of one-variable
factors, bar those of one variable. Data and parameters are synthetic unless a source is named for them.

A third are set aside, to show whether gains carry over to integrands that the method was not tuned on. Whoever tunes
should open no file whose name starts with `set_aside`.
"""

from fields import few_variables, finance, physics, rare_events, set_aside, smooth_models, statistics

CASES = [
    case
    for module in (smooth_models, rare_events, finance, statistics, physics, few_variables, set_aside)
    for case in module.CASES
]
