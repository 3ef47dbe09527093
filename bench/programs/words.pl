# Makes up a text of $ARGV[0] words, indexes it, and prints the commonest.
use strict;
use warnings;

my $WORDS_IN_A_LINE = 10;
srand 1;
my @syllables = map { my $consonant = $_; map {"$consonant$_"} qw(a e i o u) } qw(k m n r s t);

sub word { return join '', map { $syllables[ rand @syllables ] } 0 .. rand 5 }

my @lines = map { join ' ', map { word() } 1 .. $WORDS_IN_A_LINE } 1 .. $ARGV[0] / $WORDS_IN_A_LINE;
my %places;
while (my ($number, $line) = each @lines) {
    push @{ $places{ ucfirst $_ } }, { line => $number, text => $line } for split ' ', $line;
}

my @commonest = sort { @{ $places{$b} } <=> @{ $places{$a} } || $a cmp $b } keys %places;
print "$_ ", scalar @{ $places{$_} }, " $places{$_}[0]{text}\n" for @commonest[ 0 .. 9 ];
%places = ();
