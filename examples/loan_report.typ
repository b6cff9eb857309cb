// Typesets what loan.typc computes. This file is for Typst itself; Tercel does no typesetting.
//
//     tercel examples/loan.typc --json > examples/loan.json
//     typst compile examples/loan_report.typ

#let loan = json("loan.json")

= Repayment plan

A loan of #loan.amount at #loan.rate% costs #loan.payment a month, and #loan.interest in interest overall.

#table(
  columns: 4,
  align: right,
  table.header[Year][Interest][Repaid][Balance],
  ..for row in loan.years { (str(row.year), row.interest, row.repaid, row.balance) },
)
