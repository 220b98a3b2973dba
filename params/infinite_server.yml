# The example of sections 4.4 and 6.1 of Éltető's dissertation. Times are in seconds.
quiet_rate: 0.1 # calls a second
busy_rate: 10
busy_time: 100 # 1/β, the mean length of a busy phase, in Figures 4.5 and 4.7; Figure 4.6 has ten times this
quiet_ratio: 1.5 # 1/α over 1/β
table_times: [1, 10, 100, 1000] # 1/β in Table 4.1
figure_times: [1, 100, 1000, 10000] # 1/β in Figure 6.3
weights: [0.947, 0.053] # of the hyperexponential holding time
means: [50, 1000]
weibull_scale: 94.8
printed_shape: 0.986
likely_shape: 0.896 # ours; the notebook gives the evidence
quantile_steps: 45000 # the grid of the bounds is inferred from these four numbers
even_steps: 5000
even_end: 100000
truncation: 465000
contour_points: 1000
threshold: 0.1 # ours: the distance to the Poisson mixture that defines the critical time scale
