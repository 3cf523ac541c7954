defaults:
  - declared_parameters    # the keys under params, from pipeline/config/parameters.py; --help lists them
  - _self_
  - channel: rayleigh
  - cluster: local

trials: 10000              # for each design point; the cap if a stop target is set
seed: 0                    # with a trial's index, it fixes all of that trial's random numbers
solver: fast               # fast, or cvxpy for the literal reference
chunk_size: null           # trials in a task; null aims at half a second
paired: []                 # groups of swept keys that step together, such as [[n_rx,n_tx]]
impossible: refuse         # refuse, or skip the design points that cannot run

shard:                     # optional: run one share of the trials; merge joins the stores
  index: 0                 # which share, from 0
  count: 1                 # into how many shares the trials are split

stop:                      # optional: end a design point once its rates are known well enough
  errors: null             # stop once this many errors were seen
  relative_width: null     # stop once (high - low) / rate is at most this
  below: null              # stop once the rate's upper limit is below this
  metric: both             # der, ser, both, der_expected, coded_bler, coded_ber

output: null               # a path or s3:// URL; null is runs/<name>-<hash of the experiment>.zarr
name: experiment           # a sweep file's name replaces this
overwrite: false           # discard the results already in the store
rerun_affected: false      # recompute the stored cells that an earlier release got wrong
report: true               # write a report beside the store; false writes the store alone
figures: true              # draw the report's figures
csv: true                  # write the results as CSV in the report
dry_run: false             # print the grid, the number of solves and a time estimate, then stop

precoders: {}              # your own, as name: {_target_: module.function}
detectors: {}              # your own ways to name the sender, for params.detector
alias_rules: {}            # your own ways to choose aliases, for params.alias_selection
receivers: {}              # your own symbol estimators, for params.receiver
radios: {}                 # your own transmitter impairments, for params.radio
estimators: {}             # your own channel estimators, for params.estimator
codes: {}                  # your own channel codes, for params.code
metrics: {}                # your own quantities, each averaged into a variable of its name
impairments: {}            # your own noise that members emit besides their data; all are in use
