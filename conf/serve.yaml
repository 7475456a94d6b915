defaults:
  - scoring
  - search: memetic
  - select: guarded
  - planning
  - dispatching
  - deciding
  - traffic: live
  - _self_

network: town
serve:
  host: 127.0.0.1          # another address needs a login or a token
  port: 8000
  positions: null          # the address of the agency's vehicle positions
  upstream: null           # that of its own trip updates, which are passed on
  upstream_alerts: null    # likewise for its alerts
  key_env: null            # a key for all three, as in lineshift collect
  key_header: null
  key_parameter: null
  seconds: 15.0            # between polls
  keep_days: 30.0          # older positions are deleted; null keeps them all
  token_env: LINESHIFT_TOKEN  # the environment variable that holds a bearer token for programs
  made_up: null            # made-up buses; default: only for the bundled town with nothing set up
  speed: 1.0               # of the clock, for a trial
