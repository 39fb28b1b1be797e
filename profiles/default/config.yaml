# Snakemake reads this by itself.
keep-going: true # a mistake in one study does not stop the others
rerun-incomplete: true # resume after a kill
scheduler: greedy # the jobs are many and short, so choosing among them must be quick
