#!/usr/bin/env bash
# Fills a folder with the benchmark's texts, from Debian's packages. Texts that are there stay.
# Usage: benches/corpus.sh FOLDER. It needs apt-get, xz, perl and 3 GB of disk.
set -eu
export LC_ALL=C
mkdir -p "${1:?usage: benches/corpus.sh FOLDER}/packages"
cd "$1"

# Prints the folder into which the package has been extracted.
package() {
  if [[ ! -d packages/$1 ]]; then
    (cd packages && apt-get download "$1" && dpkg-deb --extract "$1"_*.deb "$1") >&2
  fi
  echo "packages/$1"
}

genome_files() { find "$(package ragout-examples)" -path '*/references/*.fasta.gz' | sort; }

text_english() { gzip -dc "$(package dict-gcide)/usr/share/dictd/gcide.dict.dz"; }
text_genomes.fa() { genome_files | while read -r file; do gzip -dc "$file" | grep .; done; }
text_genomes() { perl -ne 's/\s+//g; print unless /^>/' genomes.fa; }
unpack_linux() {
  [[ -d packages/linux-source-6.1/kernel ]] ||
    tar -C packages -xf "$(package linux-source-6.1)"/usr/src/linux-source-6.1.tar.xz
}
text_linux1g() {
  unpack_linux
  # With a low byte for each slash, a folder's files sort together.
  find packages/linux-source-6.1/ -type f -name '*.[ch]' | tr / '\1' | sort | tr '\1' / |
    xargs -d '\n' cat 2>/dev/null | head -c 1G
}
text_linux100() { head -c 100MB linux1g; }
text_linux10() { head -c 10MB linux1g; }

# 2,000 genomes of 30 kb, each up to six bases away from a recent one.
text_outbreak.fa() {
  tail -c +1000001 genomes | head -c 30kB | perl -0777 -ne '
    srand 1;
    my @recent = ($_);
    for my $sample (1 .. 2000) {
      my $bases = $recent[rand @recent];
      substr($bases, rand length $bases, rand() < 0.9 ? 1 : int rand 4) = qw(A C G T)[rand 4] for 1 .. rand 7;
      print ">sample$sample\n$bases\n";
      push @recent, $bases;
      shift @recent if @recent > 300;
    }'
}

# 500 drafts of 100 kB, each 10 letters away from the one before.
text_versions() {
  tail -c +1000001 english | head -c 100kB | perl -0777 -ne '
    srand 1;
    for my $draft (1 .. 500) {
      print;
      for my $change (1 .. 10) { substr($_, rand length, 1) = chr(97 + rand 26) }
    }'
}

# 10 MB of bases, with 5 MB of N and 5 MB of a tandem repeat set into them.
text_runs() {
  head -c 10MB genomes | perl -0777 -pe '
    substr($_, 6e6, 0) = substr("TTTAGGG" x 1e6, 0, 5e6);
    substr($_, 3e6, 0) = "N" x 5e6'
}

text_fibonacci() {
  perl -e '$_ = "a"; s/(a)|b/$1 ? "ab" : "a"/ge while length() < 2e7; print substr($_, 0, 2e7)'
}

for name in english genomes.fa genomes versions outbreak.fa runs fibonacci linux1g linux100 linux10; do
  if [[ ! -e $name ]]; then
    "text_$name" >unfinished
    [[ -s unfinished ]] || { echo "cannot make $name" >&2; exit 1; }
    mv unfinished "$name"
  fi
done

# The whole tree as a folder. Debian's top .gitignore names every file, so it goes.
if [[ ! -e linux.tree ]]; then
  unpack_linux
  rm -f packages/linux-source-6.1/.gitignore
  ln -s packages/linux-source-6.1 linux.tree
fi
