#!/usr/bin/env bash
# Table 5.25 of Tian's thesis (2011): 64 particles divided among 1, 4, 8 and 16 islands, one a
# rank. Its error is the column "Average error". The thesis has:
#
#   ranks     error   efficiency
#       1   6.75e-4        100 %
#       4   6.76e-4       99.3 %
#       8   8.75e-4       98.7 %
#      16   1.79e-3       97.6 %
#
# Further options go to `pqpso scale`. With fewer than 16 cores the errors still hold. For the
# efficiencies then add --cost 0.02 --repeats 1, which takes some minutes.
exec python -m pqpso scale boundary_shape --case bump --set unknown.top.points=51 \
  --ranks 1,4,8,16 --strategies islands --particles 64 --iterations 320 "$@"
