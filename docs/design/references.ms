.SECTION "References"
.ns
.WORK "E. D. Berger, B. G. Zorn and K. S. McKinley" 2002 "Reconsidering custom memory allocation"
\fIProceedings of OOPSLA\fP.
.WORK "J. Bonwick" 1994 "The slab allocator: an object-caching kernel memory allocator"
\fIUSENIX Summer Technical Conference\fP, 87\(en98.
.WORK "J. Bonwick and J. Adams" 2001 "Magazines and Vmem: extending the slab allocator to many CPUs and arbitrary resources"
\fIUSENIX Annual Technical Conference\fP.
.WORK "R. P. Brent" 1989 "Efficient implementation of the first-fit strategy for dynamic storage allocation"
\fIACM Transactions on Programming Languages and Systems\fP 11(3), 388\(en403.
.WORK "B. Cranston and R. Thomas" 1975 "A simplified recombination scheme for the Fibonacci buddy system"
\fICommunications of the ACM\fP 18(6), 331\(en332.
.WORK "D. R. Hanson" 1990 "Fast allocation and deallocation of memory based on object lifetimes"
\fISoftware: Practice and Experience\fP 20(1), 5\(en12.
.WORK "D. S. Hirschberg" 1973 "A class of dynamic memory allocation algorithms"
\fICommunications of the ACM\fP 16(10), 615\(en618.
.WORK "K. C. Knowlton" 1965 "A fast storage allocator"
\fICommunications of the ACM\fP 8(10), 623\(en624.
.WORK "D. E. Knuth" 1997 "Dynamic storage allocation"
Section 2.5 of \fIThe Art of Computer Programming\fP, volume 1, third edition. Addison-Wesley.
.WORK "M. Masmano, I. Ripoll, A. Crespo and J. Real" 2004 "TLSF: a new dynamic memory allocator for real-time systems"
\fIEuromicro Conference on Real-Time Systems\fP, 79\(en86.
.WORK "J. L. Peterson and T. A. Norman" 1977 "Buddy systems"
\fICommunications of the ACM\fP 20(6), 421\(en431.
.WORK "P. R. Wilson, M. S. Johnstone, M. Neely and D. Boles" 1995 "Dynamic storage allocation: a survey and critical review"
\fIInternational Workshop on Memory Management\fP.
