out: outputs/live    # the folder of the live run
slot: null           # default: the proposal that is waiting
closure: null        # a closure's id, in place of a slot
reject: false
withdraw: false      # take back what was approved, for the trips that have not left
changes: null        # the numbers of the changes to accept or withdraw, such as [1,3]; default: all
by: null             # who answers, for the history; default: your login name
now: null            # another time than the clock's, to simulate
