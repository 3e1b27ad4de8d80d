"""pgmpy's hill climbing on a table with a line of arities, under BDeu with at most four parents."""

import json
import sys

import pandas as pd
from pgmpy.causal_discovery import HillClimbSearch
from pgmpy.structure_score import BDeu

if __name__ == "__main__":
    table = pd.read_csv(sys.argv[1], sep=r"\s+", skiprows=[1]).astype("category")
    score = BDeu(table, equivalent_sample_size=1)
    search = HillClimbSearch(scoring_method=score, max_indegree=4, return_type="dag", show_progress=False)
    graph = search.fit(table).causal_graph_
    arcs = [[graph.has_edge(parent, child) for child in table] for parent in table]
    print(json.dumps({"variables": list(table), "arcs": arcs}))
