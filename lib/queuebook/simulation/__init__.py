"""A discrete-event simulator. It shares the model with the solvers, and no formula.

`plan` chooses an experiment for a question. The experiment (`experiments`, `replay`) advances many independent runs
(`paths` for one server, `stations` for every other queue) with random numbers from `draws`. Each stretch of their
sample paths is a table [event, run]. Tallies (`tallies`, and `states`, `waits`, `overflows` and `traffic` for each
family of measures) sum it by group of runs, and `intervals` turns the spread between the groups into a 95%
confidence interval. That interval is withdrawn if `diagnostics` or `refusals` find a reason to distrust it: runs that
are short beside the queue's correlation time, rare events that were not met, or a heavy tail.
"""
