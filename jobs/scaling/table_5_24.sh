#!/usr/bin/env bash
# Table 5.24 of Tian's thesis (2011): synchronous and asynchronous QPSO on 1, 4, 8 and 16 ranks.
# Its error is the column "Average error". The thesis has:
#
#   ranks   error, sync   error, async   efficiency, sync   efficiency, async
#       1       4.47e-4        5.53e-4              100 %               100 %
#       4       4.56e-4        4.78e-4             77.5 %               202 %
#       8       4.22e-4        4.37e-4             81.6 %               152 %
#      16       3.73e-4        4.32e-4             80.0 %               218 %
#
# Its figures above 100 % compare unequal work. Here every trial makes the same evaluations.
# Further options go to `pqpso scale`. With fewer than 16 cores the errors still hold. For the
# efficiencies then add --cost 0.02 --repeats 1, which takes some minutes.
exec python -m pqpso scale boundary_shape --case bump --set unknown.top.points=51 \
  --ranks 1,4,8,16 --strategies sync,async --particles 64 --iterations 320 "$@"
