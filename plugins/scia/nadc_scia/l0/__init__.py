"""SCIAMACHY level 0: the product SCI_NL__0P, which holds the instrument's packets as they were received.

Reading takes four steps:

1. `walking` finds the packets, and `stored_packets` keeps their headers.
2. `executions` sorts the packets into state executions, and drops extra copies.
3. `contents` finds the clusters in each detector packet. If they do not meet the `expectation` of their execution,
   `recovery` saves what it can. `slots` checks the other two kinds of packet. `index` holds all these results.
4. `overview`, `packets`, `channels` and `clusters` make the groups, with the formulas of `housekeeping`.

A position counts bytes from the start of a packet or buffer. An offset counts them from the start of the file.
"""
