out: outputs/live    # the folder of the live run
slot: null           # default: the proposal that is waiting
reject: false
changes: null        # the numbers of the changes to accept, such as [1,3]; default: all
now: null            # another time than the clock's, to simulate
