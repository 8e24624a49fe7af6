# Steady states of the mean field.
name: meanfield

method: exact      # exact, linear, first_order, second_order, iterative or flow; a list makes an axis
profile: false     # also store the occupancy of each site
max_length: 1000   # sites of the profile that are stored; L itself has no limit
mirrored: false    # obsolescence-driven innovation: store profiles from the other end
