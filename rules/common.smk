# A session's rule gives a job its inputs, task, threads and resources, all from its output's name.
INDEX_SETS = session.rule("store/index_sets/{piece}.h5")
POINTS = session.rule("store/points/{piece}.h5")
MATRICES = session.rule("store/matrices/{piece}.h5")
REFERENCES = session.rule("store/references/{piece}.h5")
SOLVES = session.rule("store/solves/{piece}.h5")
TABLES = session.rule("results/{experiment}/runs.csv")
FIGURES = session.rule("results/{experiment}/{figure}.png")


wildcard_constraints:
    piece=r"[\w/-]+",
    experiment=r"[\w.-]+",
    figure=r"[\w.-]+",
