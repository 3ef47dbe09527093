.\" The page, and the macros that the sections use beside those of groff_ms(7).
.pl 29.7c
.nr PO 2.5c
.nr LL 16c
.nr LT 16c
.nr HM 2.2c
.nr FM 2.4c
.nr PS 10500
.nr VS 13000
.nr PD 0.45v
.nr PI 1.5n
.nr PORPHANS 2
.nr HY 14
.ds CH
.ds CF %
.
.defcolor accent rgb #005a8f
.defcolor used rgb #bfdcf0
.defcolor control rgb #fbe3b0
.defcolor plain rgb #ececec
.defcolor rule rgb #c8c8c8
.defcolor first rgb #0072b2
.defcolor second rgb #d55e00
.defcolor third rgb #009e73
.
.de TITLE
.LP
.pdfinfo /Title \\$1
.pdfview /PageMode /UseOutlines
.sp 0.5
\m[accent]\f[HB]\s[24]\\$1\s0\fP\m[]
.sp 0.5
\f[HR]\s[12]\\$2\s0\fP
..
.
.\" SECTION title, and TOPIC title inside one. Both keep some lines with them.
.de SECTION
.LP
.sp 0.7
.ne 6
.nr section +1
.nr topic 0
.pdfbookmark 1 \\n[section] \\$1
\m[accent]\f[HB]\s[13]\\n[section]\h'0.8m'\\$1\s0\fP\m[]
.LP
.ns
..
.de TOPIC
.LP
.sp 0.3
.ne 5
.nr topic +1
.pdfbookmark 2 \\n[section].\\n[topic] \\$1
\f[HB]\\n[section].\\n[topic]\h'0.8m'\\$1\fP
.LP
.ns
..
.
.\" A paragraph that opens with a word in bold.
.de LEAD
.LP
\fB\\$1.\fP
..
.
.\" C code [after [before]]
.de C
\&\\$3\%\f[CR]\s-1\\$1\s+1\fP\\$2
..
.
.\" WORK authors year title, then where it appeared.
.de WORK
.XP
\\$1 (\\$2). \\$3.
..
.
.\" FIGURE, a picture or table, then CAPTION text. It floats if the page has no room for it.
.de FIGURE
.KF
.sp 0.2
.ft HR
.ps 8
.vs 10
..
.de CAPTION
.nr figure +1
.ft HR
.ps 8.5
.vs 11
.sp -0.1
.ce
\f[HB]Figure \\n[figure].\fP \\$*
.vs 6
\&
.br
.KE
.ft R
.ps \\n[PS]z/1000u
.vs \\n[VS]p/1000u
..
.
.\" Shapes for every picture. Each takes a width and a label.
.PS
define used { box wid $1 ht 0.24 shaded "used" outlined "black" $2 }
define hole { box wid $1 ht 0.24 $2 }
define control { box wid $1 ht 0.24 shaded "control" outlined "black" $2 }
define part { box wid $1 ht 0.36 shaded "plain" outlined "black" $2 }
define bits { box invis wid $1 ht 0.16 $2 }
define name { $2 rjust at $1 - (0.08, 0) }
linethick = 0.5; arrowht = 0.07; arrowwid = 0.045
.PE
