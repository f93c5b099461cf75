ptf ~
rate            ~rate                ~   # m3/day
transmissivity  ~transmissivity      ~   # m2/day
storativity     ~storativity         ~
resistance      ~resistance          ~   # days, of the leaky layer
distances       30 90                    # m
minutes         2 5 10 20 50 100 200 500 1000
