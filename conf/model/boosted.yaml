name: boosted         # LightGBM
trees: 600            # at most; the validation part decides how many are kept
leaves: 63
tree_rate: 0.2
history: 6            # steps; not with dataset=buses
horizon_minutes: 120  # to the slot's end; not with dataset=buses
