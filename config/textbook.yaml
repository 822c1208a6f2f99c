# Classic control charts for measurements in a spreadsheet: run rules on, and an alert for every signal.
#   shiftwatch replay measurements.csv --config config/textbook.yaml --html report.html
monitors:
  - name: fill weight
    match: fill_weight_g
    spec: {lower: 495, upper: 505}
    <<: &textbook
      rules: [beyond_limits, shift, two_of_three, four_of_five, trend]
      auto_lock: {enabled: false}
      alert: {policy: every_signal}

  - name: defects
    match: defects
    chart: c
    <<: *textbook
