# Every setting and its default is in docs/settings.md. Set them here, in a file of your own
# (--configfile), or on the command line (--config window=2).

sessions: null # path of your session table; without one, the demo runs

# out: results/study
# method: stitch
# window: 1.0
# time_bandwidth: 3.0
# max_frequency: 100
# bands:
#   theta: [4, 8]
