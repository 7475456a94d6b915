out: outputs/live    # the service's folder
name: null
role: dispatcher     # or viewer, who can look and change nothing
remove: false
