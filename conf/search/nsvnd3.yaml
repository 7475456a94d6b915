name: nsvnd3  # nsvnd2 with an adaptive order of neighbourhoods
population: 120
archive: 1000
initial_overlap: 0.5
