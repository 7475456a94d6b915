url: null             # a GTFS-Realtime feed of vehicle positions or trip updates
out: outputs/realtime
key_env: null         # the name of the environment variable that holds the key, if one is needed
key_header: null      # send the key as this header, such as x-api-key or Authorization
key_parameter: null   # or as this parameter of the query, such as api_key
seconds: 30.0         # between polls
timeout: 20.0         # seconds that a reply may take
keep_days: 30.0       # this feed's older files are deleted; null keeps them all
polls: null           # stop after so many; default: never
