# The name of a job's output says all that the job is. From it, these give the rules the files of
# each input, the tasks for the script, and the resources.
INDEX_SETS = session.stage("store/index_sets/{name}.h5")
POINTS = session.stage("store/points/{name}.h5")
MATRICES = session.stage("store/matrices/{name}.h5")
REFERENCES = session.stage("store/references/{name}.h5")
SOLVES = session.stage("store/solves/{name}.h5")
OUTPUTS = session.stage("store/outputs/{name}.h5")
TABLES = session.stage("results/{experiment}/runs.csv")
FIGURES = session.stage("results/{experiment}/{figure}.png")


wildcard_constraints:
    experiment=r"[\w.-]+",
    figure=r"[\w.-]+",


if session.allows_code:

    envvars:
        "CFC_ALLOW_CODE",
