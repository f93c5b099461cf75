ptf ~
t1        ~ t1          ~
t2        ~ t2          ~
t3        ~ t3          ~
t4        ~ t4          ~
t5        ~ t5          ~
recharge  ~ recharge    ~
inflow    ~ inflow      ~
stage     ~ stage       ~
pumping   ~ pumping     ~
