# Tables 5.1 and 5.3, by columns. A key is: row of the table, quantity, link or group, test.

- source: T. Éltető, Queueing problems for IP networks, PhD dissertation, Budapest, 2006, chapter 5 and section 6.2
- <<: &queues
    where: Table 5.1
    verdict: doubtful
    assuming: &lossless no loss, and the window that a file of the mean size gets
    finding: >-
      The computed queues of Table 5.1 depend on windows that are not given; with those of a lossless TCP we miss
      them by up to 13% at link A and 44% at the other two
    section: The queues of Table 5.1
    note: Computed with the source's p = 1 - exp(-1/S). Nothing was fitted.
  quantity: computed queue at link A (packets), test {}
  rows: {
    comp queue A 1: {printed: 8.4, verdict: consistent, finding: null, section: null},
    comp queue A 2: 7.0, comp queue A 3: 6.8, comp queue A 4: 6.6,
    comp queue A 5: 5.35, comp queue A 6: 15.2, comp queue A 7: 25.6, comp queue A 8: 9.0,
    comp queue A 9: 9.2, comp queue A 10: 9.2,
  }
- <<: *queues
  quantity: computed queue at link AB (packets), test {}
  rows: {
    comp queue AB 1: 4.2, comp queue AB 2: 13.6, comp queue AB 3: 22.0, comp queue AB 4: 35.0,
    comp queue AB 5: 69.0, comp queue AB 6: 3.7, comp queue AB 7: 3.5, comp queue AB 8: 3.3,
    comp queue AB 9: 3.0, comp queue AB 10: 2.8,
  }
- <<: *queues
  quantity: computed queue at link B (packets), test {}
  rows: {
    comp queue B 1: 12.9, comp queue B 2: 8.3, comp queue B 3: 6.7, comp queue B 4: 5.4,
    comp queue B 5: 3.7, comp queue B 6: 10.9, comp queue B 7: 11.3, comp queue B 8: 20.0,
    comp queue B 9: 24.6, comp queue B 10: 37.2,
  }
- <<: &trips
    where: Table 5.1
    verdict: consistent
    uses: ["* queue *"]
    note: It is the delay plus the time to send the printed queues on the route, and does not test the model.
  quantity: computed round-trip time of A (s), test {}
  rows: {
    comp rtt A 1: 1.6, comp rtt A 2: 2.1, comp rtt A 3: 2.7, comp rtt A 4: 3.7,
    comp rtt A 5: 6.2, comp rtt A 6: 2.5, comp rtt A 7: 3.9, comp rtt A 8: 1.7,
    comp rtt A 9: 1.7, comp rtt A 10: 1.6,
  }
- <<: *trips
  quantity: computed round-trip time of B (s), test {}
  rows: {
    comp rtt B 1: 2.3, comp rtt B 2: 2.3, comp rtt B 3: 2.8, comp rtt B 4: 3.6,
    comp rtt B 5: 6.1, comp rtt B 6: 2.0, comp rtt B 7: 2.0, comp rtt B 8: 3.5,
    comp rtt B 9: 4.3, comp rtt B 10: 6.6,
  }
- <<: &simulated
    where: Table 5.1
    verdict: not checkable
    note: It comes from the author's simulator, whose loss probability is not given.
  quantity: simulated (exponential packets) queue at link A (packets), test {}
  rows: {
    exp queue A 1: 10.6, exp queue A 2: 9.3, exp queue A 3: 9.4, exp queue A 4: 8.3,
    exp queue A 5: 8.1, exp queue A 6: 14.7, exp queue A 7: 33.2, exp queue A 8: 10.2,
    exp queue A 9: 10.3, exp queue A 10: 11.0,
  }
- <<: *simulated
  quantity: simulated (exponential packets) queue at link AB (packets), test {}
  rows: {
    exp queue AB 1: 2.8, exp queue AB 2: 7.8, exp queue AB 3: 14.7, exp queue AB 4: 25.6,
    exp queue AB 5: 96.7, exp queue AB 6: 2.6, exp queue AB 7: 2.5, exp queue AB 8: 2.4,
    exp queue AB 9: 2.1, exp queue AB 10: 2.2,
  }
- <<: *simulated
  quantity: simulated (exponential packets) queue at link B (packets), test {}
  rows: {
    exp queue B 1: 12.3, exp queue B 2: 10.4, exp queue B 3: 9.7, exp queue B 4: 9.0,
    exp queue B 5: 5.2, exp queue B 6: 12.4, exp queue B 7: 11.5, exp queue B 8: 20.3,
    exp queue B 9: 25.0, exp queue B 10: 36.7,
  }
- <<: *trips
  quantity: simulated (exponential packets) round-trip time of A (s), test {}
  rows: {
    exp rtt A 1: 1.8, exp rtt A 2: 2.0, exp rtt A 3: 2.5, exp rtt A 4: 3.2,
    exp rtt A 5: 8.6, exp rtt A 6: 2.4, exp rtt A 7: 4.8, exp rtt A 8: 1.7,
    exp rtt A 9: 1.7, exp rtt A 10: 1.8,
  }
- <<: *trips
  quantity: simulated (exponential packets) round-trip time of B (s), test {}
  rows: {
    exp rtt B 1: 2.1, exp rtt B 2: 2.2, exp rtt B 3: 2.6, exp rtt B 4: 3.4,
    exp rtt B 5: 8.3, exp rtt B 6: 2.1, exp rtt B 7: 2.0, exp rtt B 8: 3.5,
    exp rtt B 9: 4.4, exp rtt B 10: 6.5,
  }
- <<: *simulated
  quantity: simulated (real packets) queue at link A (packets), test {}
  rows: {
    real queue A 1: 9.5, real queue A 2: 9.7, real queue A 3: 7.8, real queue A 4: 8.0,
    real queue A 5: 6.7, real queue A 6: 15.0, real queue A 7: 37.4, real queue A 8: 10.6,
    real queue A 9: 10.6, real queue A 10: 10.1,
  }
- <<: *simulated
  quantity: simulated (real packets) queue at link AB (packets), test {}
  rows: {
    real queue AB 2: 10.0, real queue AB 3: 11.4, real queue AB 4: 25.2, real queue AB 5: 43.8,
  }
- <<: *simulated
  quantity: simulated (real packets) queue at link AB (packets), test {}
  verdict: doubtful
  assuming: packets of one size, with no headers and no retransmissions
  finding: The simulated queue at the common link is up to a tenth longer than evenly spaced packets explain
  section: The common link with real packets
  rows: {
    real queue AB 1: 0.76, real queue AB 6: 0.8, real queue AB 7: 0.8, real queue AB 8: 0.8,
    real queue AB 9: 0.8, real queue AB 10: 0.8,
  }
- <<: *simulated
  quantity: simulated (real packets) queue at link B (packets), test {}
  rows: {
    real queue B 1: 12.9, real queue B 2: 5.6, real queue B 3: 10.8, real queue B 4: 7.8,
    real queue B 5: 5.7, real queue B 6: 12.0, real queue B 7: 11.4, real queue B 8: 19.0,
    real queue B 9: 35.5, real queue B 10: 31.5,
  }
- <<: *trips
  quantity: simulated (real packets) round-trip time of A (s), test {}
  rows: {
    real rtt A 1: 1.6, real rtt A 2: 2.2, real rtt A 3: 2.1, real rtt A 4: 3.1,
    real rtt A 5: 4.5, real rtt A 6: 2.3, real rtt A 7: 5.3, real rtt A 8: 1.7,
    real rtt A 9: 1.7, real rtt A 10: 1.6,
  }
- <<: *trips
  quantity: simulated (real packets) round-trip time of B (s), test {}
  rows: {
    real rtt B 1: 2.1, real rtt B 2: 1.8, real rtt B 3: 2.6, real rtt B 4: 3.2,
    real rtt B 5: 4.4, real rtt B 6: 2.0, real rtt B 7: 1.9, real rtt B 8: 3.2,
    real rtt B 9: 5.9, real rtt B 10: 5.6,
  }
- <<: &downloads
    where: Table 5.3
    verdict: consistent
    uses: &times ["* rtt *", "* download *"]
    inferred: &rounds the number of rounds that multiplies the round-trip time, from this column as a whole
  quantity: download time of A from the computed round trip (s), test {}
  rows: {
    comp download A 1: 9.3, comp download A 2: 12.1, comp download A 3: 15.6, comp download A 4: 21.4,
    comp download A 5: 35.8, comp download A 6: 14.5, comp download A 7: 22.5, comp download A 8: 9.8,
    comp download A 9: 9.8, comp download A 10: 9.3,
  }
- <<: *downloads
  quantity: download time of B from the computed round trip (s), test {}
  rows: {
    comp download B 1: 15.2, comp download B 2: 15.2, comp download B 3: 18.5, comp download B 5: 40.3,
    comp download B 6: 13.2, comp download B 7: 13.2, comp download B 8: 23.1, comp download B 9: 28.4,
    comp download B 10: 43.6,
  }
- <<: *downloads
  quantity: download time of A from the simulated (exponential packets) round trip (s), test {}
  rows: {
    exp download A 1: 10.4, exp download A 2: 11.6, exp download A 3: 14.5, exp download A 4: 18.5,
    exp download A 5: 49.7, exp download A 6: 13.9, exp download A 7: 27.7, exp download A 8: 9.8,
    exp download A 9: 9.8, exp download A 10: 10.4,
  }
- <<: &logged
    where: Table 5.3
    verdict: not checkable
    note: It comes from the author's simulator, whose loss probability is not given.
  quantity: simulated (exponential packets) download time of A (s), test {}
  rows: {
    exp logged A 1: 10.3, exp logged A 2: 13.5, exp logged A 3: 13.5, exp logged A 4: 20.5,
    exp logged A 5: 44.1, exp logged A 6: 14.3, exp logged A 7: 26.5, exp logged A 8: 10.7,
    exp logged A 9: 11.6, exp logged A 10: 10.5,
  }
- <<: *logged
  quantity: 95% half-width of the simulated (exponential packets) download time of A (s), test {}
  rows: {
    exp error A 1: 0.1, exp error A 2: 0.1, exp error A 3: 0.1, exp error A 4: 0.2,
    exp error A 5: 0.5, exp error A 6: 0.1, exp error A 7: 0.3, exp error A 8: 0.1,
    exp error A 9: 0.1, exp error A 10: 0.1,
  }
- <<: *downloads
  quantity: download time of B from the simulated (exponential packets) round trip (s), test {}
  rows: {
    exp download B 1: 13.9, exp download B 2: 14.5, exp download B 3: 17.2, exp download B 4: 22.4,
    exp download B 5: 54.8, exp download B 6: 13.9, exp download B 7: 13.2, exp download B 8: 23.1,
    exp download B 9: 29.0, exp download B 10: 42.9,
  }
- <<: *logged
  quantity: simulated (exponential packets) download time of B (s), test {}
  rows: {
    exp logged B 1: 16.3, exp logged B 2: 16.2, exp logged B 3: 14.9, exp logged B 4: 26.0,
    exp logged B 5: 55.5, exp logged B 6: 13.9, exp logged B 7: 14.8, exp logged B 8: 22.6,
    exp logged B 9: 29.9, exp logged B 10: 54.3,
  }
- <<: *logged
  quantity: 95% half-width of the simulated (exponential packets) download time of B (s), test {}
  rows: {
    exp error B 1: 0.3, exp error B 2: 0.2, exp error B 3: 0.2, exp error B 4: 0.5,
    exp error B 5: 1.0, exp error B 6: 0.2, exp error B 7: 0.2, exp error B 8: 0.4,
    exp error B 9: 0.5, exp error B 10: 1.0,
  }
- <<: *downloads
  quantity: download time of A from the simulated (real packets) round trip (s), test {}
  rows: {
    real download A 1: 9.3, real download A 2: 12.7, real download A 3: 12.1, real download A 4: 17.9,
    real download A 5: 26.0, real download A 6: 13.3, real download A 7: 30.6, real download A 8: 9.8,
    real download A 9: 9.8, real download A 10: 9.3,
  }
- <<: *logged
  quantity: simulated (real packets) download time of A (s), test {}
  rows: {
    real logged A 1: 10.7, real logged A 2: 11.5, real logged A 3: 15.9, real logged A 4: 18.2,
    real logged A 5: 30.4, real logged A 6: 13.3, real logged A 7: 27.7, real logged A 8: 10.6,
    real logged A 9: 11.1, real logged A 10: 9.8,
  }
- <<: *logged
  quantity: 95% half-width of the simulated (real packets) download time of A (s), test {}
  rows: {
    real error A 1: 0.2, real error A 2: 0.1, real error A 3: 0.2, real error A 4: 0.2,
    real error A 5: 0.3, real error A 6: 0.2, real error A 7: 0.5, real error A 8: 0.1,
    real error A 9: 0.1, real error A 10: 0.1,
  }
- <<: *downloads
  quantity: download time of B from the simulated (real packets) round trip (s), test {}
  rows: {
    real download B 1: 13.9, real download B 2: 11.9, real download B 3: 17.2, real download B 5: 29.0,
    real download B 6: 13.2, real download B 7: 12.5, real download B 8: 21.1, real download B 9: 38.9,
    real download B 10: 37.0,
  }
- <<: *logged
  quantity: simulated (real packets) download time of B (s), test {}
  rows: {
    real logged B 1: 15.0, real logged B 2: 14.3, real logged B 3: 22.2, real logged B 4: 23.0,
    real logged B 5: 39.4, real logged B 6: 13.9, real logged B 7: 14.3, real logged B 8: 26.5,
    real logged B 9: 27.8, real logged B 10: 33.8,
  }
- <<: *logged
  quantity: 95% half-width of the simulated (real packets) download time of B (s), test {}
  rows: {
    real error B 1: 0.3, real error B 2: 0.2, real error B 3: 0.4, real error B 4: 0.4,
    real error B 5: 0.7, real error B 6: 0.3, real error B 7: 0.2, real error B 8: 0.5,
    real error B 9: 0.5, real error B 10: 0.6,
  }
- where: Table 5.3, test 4
  verdict: doubtful
  uses: *times
  inferred: *rounds
  finding: In test 4 of Table 5.3, two download times of group B repeat those of group A
  section: The tables against themselves
  note: The other 28 entries of the column are their round-trip times multiplied by one number.
  rows:
    comp download B 4: {quantity: download time of B from the computed round trip (s), printed: 21.4}
    real download B 4: {quantity: download time of B from the simulated (real packets) round trip (s), printed: 17.9}
- where: Section 5.1
  rows:
    backbone:
      quantity: new flows a second on a backbone link
      printed: 300
      verdict: not checkable
      note: It is quoted from the measurements of Barakat et al.
- where: Section 5.2
  rows:
    gap:
      quantity: largest gap between computed and simulated (exponential packets) round-trip times (%)
      printed: 15
      verdict: doubtful
      uses: ["comp rtt *", "exp rtt *"]
      finding: Table 5.1 itself shows larger gaps between computation and simulation than the 5% to 15% of section 5.2
      section: The tables against themselves
      note: Section 5.3 rightly says "mostly", and only of round-trip times. The worst is test 5.
- where: Section 5.3
  verdict: consistent
  inferred: the rates at which connections begin, from the offered traffic of A and B
  restates: yes
  quantity: offered traffic at link {} (kbit/s)
  rows: {offered A: 80, offered AB: 144, offered B: 64}
- where: Section 5.3, footnote
  verdict: reproduced
  restates: yes
  quantity: rate of link {} in test 1 (kbit/s)
  rows:
    rate A: 110
    rate AB: {printed: 230, verdict: close, tolerance: 5, note: The rate is rounded to two digits.}
    rate B: 100
- where: Section 6.2
  verdict: reproduced
  rows:
    load: {quantity: utilisation of the link, printed: 0.64, restates: yes}
    between: {quantity: mean time between connections (s), printed: 5, restates: yes}
    drain:
      quantity: queueing delay with 150 packets (s)
      printed: 2.25
      verdict: differs
      finding: The critical time scale of section 6.2 is 18 s; 2.25 s results if bytes are taken for bits
      section: The remaining numbers
      note: >-
        Little's law on the mean value analysis confirms our value,
        which is above the 5 s between connections and not below it.
    window:
      quantity: mean congestion window (packets)
      printed: 5.4
      verdict: doubtful
      assuming: *lossless
      finding: The window of section 6.2 is 3% above what our TCP submodel gives with no loss
      section: The remaining numbers
      note: The loss probability is not given, but any loss would make our window smaller still.
