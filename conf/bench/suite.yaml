# The suite of `lqs bench`. Results are comparable only within a version, so any change raises it.
version: 2
shared: m=40 p=80 n=3 sigma=1.5 seed=0 repetitions=30
rivals: [nominal, shrinkage, adaptive, dro, chance, shortfall]
estimator: adaptive  # of every method that takes one
of_models: problem=file noise=proportional noise.relative=0.02 repetitions=5  # for --data
cases:
  # The paper's truth
  paper: problem=paper noise=iid sigma=2
  paper, tall and noisy: problem=paper noise=iid m=90 p=60 sigma=3
  paper, precise: problem=paper noise=iid n=5 sigma=1
  paper, correlated noise: problem=paper noise=row_correlated sigma=2
  # Truths with structure
  levels: problem=levels noise=iid
  low rank: problem=low_rank noise=iid
  families: problem=families noise=iid
  # Truths that are far from normal
  skewed: problem=skewed noise=iid
  sparse: problem=sparse noise=iid
  two values: problem=two_values noise=iid
  # Realistic noise
  families, heavy tails: problem=families noise=heavy_tails
  families, gross errors: problem=families noise=slips sigma=0.75
  skewed, proportional noise: problem=skewed noise=proportional
  levels, noisy columns: problem=levels noise=by_column
  levels, samples err together: problem=levels noise=sample
  low rank, runs err together: problem=low_rank noise=run
  # Other kinds of problem
  portfolio: problem=portfolio noise=iid m=10 p=30 repetitions=15
  knapsack: problem=knapsack noise=iid m=4 p=12 repetitions=12
  blend: problem=blend noise=iid m=9 p=40 sigma=1
