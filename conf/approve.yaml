out: outputs/live    # the folder of the live run
slot: null           # default: the proposal that is waiting
reject: false
now: null            # another time than the clock's, to rehearse
