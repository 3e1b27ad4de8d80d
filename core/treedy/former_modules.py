"""Stored pickles name the module of each class. These modules have moved, and their old names still lead to them."""

import importlib
import sys

_MOVED = {
    "treedy.batch": "treedy.collection.batch",
    "treedy.bayes": "treedy.inference",
    "treedy.bayes.mcmc": "treedy.inference.orders.mcmc",
    "treedy.bayes.orders": "treedy.inference.orders.queries",
    "treedy.bayes.table": "treedy.tables.table",
    "treedy.ground": "treedy.index.ground",
    "treedy.results": "treedy.collection.results",
}

sys.modules.update({old: importlib.import_module(new) for old, new in _MOVED.items()})
