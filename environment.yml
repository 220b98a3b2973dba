name: queuebook
channels: [conda-forge]
dependencies:
  - python=3.11
  - pip
  - pip:
      - --constraint constraints.txt
      - python-flint>=0.8 # for proofs
      - --editable .[dev]
