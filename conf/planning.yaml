rules:
  locked: []              # lines that keep their stops and buses
  closed: []              # links, as a|b
  closed_streets: []      # by name, on a network with roads
  closed_ways: []         # by OpenStreetMap's id
  closed_area: null       # a GeoJSON file of polygons
  closed_from: null       # when all of these close, such as 2027-03-01T08:00
  closed_until: null
  verified_only: false    # forbid the links that have verified 0
  terminals: []           # if given, the only stops where a line may newly end
  min_stops: 2
  max_stops: null
  max_minutes: null       # running time in one direction
  max_buses: null
  max_headway: null
  park: false             # the fleet is a ceiling
  suspend: false          # a line may have no buses
budget:                   # whichever ends first; with neither, a number of evaluations that suits the search
  seconds: null
  evaluations: null
seed: 0
threads: null             # default: all cores
