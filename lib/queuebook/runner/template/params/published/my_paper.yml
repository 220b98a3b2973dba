# One row for each number that the source prints, with its own digits. These rows are made up.
# A row with no verdict is computed and shown. Once you record a verdict, `queuebook check` fails if it changes.
- source: A. Author, The title, The journal (year)
- where: Table 1
  rows:
    idle: {quantity: probability of an empty queue, printed: 0.25, verdict: reproduced}
    mean: {quantity: mean queue length, printed: 3.00}
    three: {quantity: probability of three jobs, printed: 0.150}
