#!/bin/bash
# SPDX-License-Identifier: MIT
# .rep files and lifetime tables, and the ways in which any trace gets saved.
# shellcheck source=selftests/native/buddyctl.sh
. selftests/native/buddyctl.sh

OPS='a 7 10\na 8 20\nr 7 30\nf 8\n'
READ='a 7 10;a 8 20;f 7;a 7 30;f 8;'

# Each line is NAME|CONTENT, and all mean the same.
all_parse_as() {
	local name content

	while IFS='|' read -r name content; do
		check "$1: $name" parses "$content" "$2"
	done
}

# Each line is WORDS|CONTENT.
all_are_rejected() {
	local words content

	while IFS='|' read -r words content; do
		check "rejected: $words" rejects "$content" "$words"
	done
}

all_parse_as .rep "$READ" <<EOF
no header|$OPS
a header of two|2\n4\n$OPS
a header of four|0\n2\n4\n1\n$OPS
a title|Camera run, 2 of 3\n\n2\n4\n$OPS
a title that starts like a request|A short run\n2\n4\n$OPS
a header on one line|0 2 4 1 # counts\n$OPS
a title and no header|Camera run\nop,id,size\n$OPS
each line in one cell|"2";;\n4;;\n"a 7 10";;\na 8 20;;\n"r\t7\t30"\nf 8,\n
f -1|f -1\n${OPS}f -1\n
a resize of a dead id|r 7 10\nr 8 20\nr 7 30\nf 8\n
tabs and capitals|A\t7\t10\n  a  8 \t20 \nR 7 30\nF 8\n
comments and blank lines|# one\n\na 7 10 # two\n \na 8 20#three\nr 7 30\nf 8
semicolons and quotes|"2";;\n4;;\n"a";"7";"10"\na; 8; 20\n;;\nr;7;30\nf;8;\n
commas|a,7,10\na,8,20.0\nr,7,30\nf,8,\n
EOF
check "ids can be any 64-bit number, and be used again" \
	parses 'a 18446744073709551615 1\nf 18446744073709551615\na 18446744073709551615 2\n' \
	'a 18446744073709551615 1;f 18446744073709551615;a 18446744073709551615 2;'

all_are_rejected <<'EOF'
t:1: the trace has no requests|
t:2: the trace has no requests|0\n0\n
t:2: unknown operation 'm'|a 0 1\nm 0 1\n
t:1: 'alloc 0 1' starts no trace|alloc 0 1\na 1 1\n
t:2: 'free,3' starts no trace|Camera run\nfree,3\na 1 1\n
t:1: 'a0 5' starts no trace|a0 5\na 1 1\n
t:1: 'Dear all' starts no trace|Dear all\nno trace today\n
t:1: the header has more than four|1 2 3 4 5\na 1 1\n
t:1: the size is missing|a 0\n
t:1: the size is 0|a 0 0\n
t:1: the size '-5' is negative|a 0 -5\n
t:1: the id 'x' is not a number|a x 5\n
t:1: the size '4K' is not a plain whole number|a 0 4K\n
t:1: the size '4,096' is not a plain|a 0 4,096\n
t:1: the size '4.000' is not a plain|a 0 4.000\n
t:1: the size '1.04858E+06' is not a plain|a 0 1.04858E+06\n
t:1: the size '1.25e1' is not a plain|a 0 1.25e1\n
t:1: the size '9.00000000000000000000e20' is not a plain|a 0 9.00000000000000000000e20\n
t:1: this is perf's binary data|PERFILE2\0\0
t:1: this is trace-cmd's binary data|\0027\0010Dtracing6
t:1: this is a spreadsheet|PK\0003\0004
t:1: the id '1,024' is not a plain|a 1,024\n
t:1: unexpected '096'|a 0 4 096\n
t:1: the size 18446744073709551615 overflows when rounded|a 0 18446744073709551615\n
overflows 64 bits|a 0 18446744073709551616\n
t:3: id 0 is already live|a 0 1\r\n\r\na 0 1\r\n
t:3: free of id 0, which is not live|a 0 1\nf 0\nf 0\n
t:4: the header above has 3 integers|1\n1\n1\na 0 1\n
t:5: the header has more than four|1\n1\n1\n1\n1\na 0 1\n
t:2: a NUL byte|a 0 1\na 1 1\00002\n
t:1: a quote is not closed|a 0 "1\n
EOF

cut_short() {
	parses "2\n9\n$OPS" "$READ" && said 'counts 9 operations and the file has 4'
}
check "a file shorter than its header gets a warning" cut_short

TABLE='id,lower,upper,size\n5,2,4,30\n3,0,2,10\n4,2,3,20\n'
TABLE_READ='a 3 10;f 3;a 5 30;a 4 20;f 4;f 5;'
all_parse_as table "$TABLE_READ" <<EOF
frees first, then requests in file order|$TABLE
any order, and other columns|Size,note,UPPER,id,lower\n30,"a, ""b""",4,5,2\n10,,2,3,0\n20,5" disk,3,4,2\n
a title and semicolons|sep=;\nid, size and so on\n;;;\n"id";"lower";"upper";"size"\n5;2;4;"30"\n3;0;2;10,00\n4;2;3;20;;\n
tabs|id\tnote\tlower\tupper\tsize\n5\t\t2\t4\t30\n3\tx y\t0\t2\t10\n# none\n4\t\t2\t3\t20
aligned columns|id  lower upper size\n 5  2  4 30 # five\n 3  0  2 10\n 4  2  3 20\n
a title that names columns|Columns: id, lower, upper, size\n$TABLE
exponents that keep every digit|id,lower,upper,size\n5.0e0,2E+00,4.000000,3.0E+01\n3,0,2,1.000e1\n4,2,3,20\n
a comment after the id|lower,upper,size,id\n2,4,30,5 # five\n0,2,10,3\n2,3,20,4\n
cells that start with #|tag,note,id,lower,upper,size\n"#1",,5,2,4,30\n,#2,3,0,2,10\n"# a, b",,,,,\n,,4,2,3,20\n
a fence around it|\`\`\`csv\n$TABLE\`\`\`\n
end is the last instant|buffer,start,end,size\n5,2,3,30\n3,0,1,10\n4,2,2,20\n
other names, among blanks|Buffer_ID begin end size\n5 2 3 30\n3 0 1 10\n4 2 2 20\n
start with upper|id,start,upper,size\n5,2,4,30\n3,0,2,10\n4,2,3,20\n
a column's own name comes first|end,buffer,id,lower,upper,size,start,start\n9,x,5,2,4,30,9\n9,x,3,0,2,10,9\n9,x,4,2,3,20,9\n
a line break in a cell|id,note,lower,upper,size\n5,"one\n\n9,9,9,10,9",2,4,30\n3,,0,2,10\n4,,2,3,20\n
EOF
doubtful_rows() {
	parses 'id,lower,upper,size\n#1,0,1,5\nb,0,1,10\nsum,1,2,20\n' 'a 0 10;f 0;a 1 20;f 1;' &&
		said 'skipped 1 row that # turns' && said "t:4: warning: the row 'sum'"
}
check "rows that may be comments or totals get a warning" doubtful_rows
end_is_explained() {
	parses 'id,begin,end,size\n0,0,3,10\n1,3,9,20\n' 'a 0 10;a 1 20;f 0;f 1;' && said "'end' is read as the last instant"
}
check "how end was read is told" end_is_explained
check "rows with names are numbered" parses 'id,lower,upper,size\n7,1,2,30\nb1,0,1,10\n' 'a 1 10;f 1;a 0 30;f 0;'

all_are_rejected <<'EOF'
t:1: the table has no column 'size'|id,lower,upper,bytes\n0,0,1,1\n
t:1: the table has two columns 'size'|id,lower,upper,size,size\n0,0,1,1,2\n
t:2: upper 1 is not after lower 1|id,lower,upper,size\n0,1,1,1\n
t:2: end 1 is before begin 2|id,begin,end,size\n0,2,1,1\n
t:2: the end overflows|id,begin,end,size\n0,2,18446744073709551615,1\n
t:1: the table has two columns 'end'|id,begin,end,end,size\n0,0,1,1,2\n
t:2: the row has more cells|id,lower,upper,size\n0,0,1,1,024\n
t:2: the size '1,024' is not a plain|id,lower,upper,size\n0,0,1,"1,024"\n
t:2: the size is missing|id,lower,upper,size\n0,0,1\n
t:2: the size is 0|id,lower,upper,size\n0,0,1,0\n
t:3: the row 'Total' looks like a total|id,lower,upper,size\n0,0,1,1\nTotal,0,1,1\n
t:2: the id is missing|id,lower,upper,size\n,0,1,1\n
t:2: a quote is not closed|id,lower,upper,size,note\n0,0,1,1,"x\n1,0,1,1,y\n
t:3: another row with this id is still live|id,lower,upper,size\nx,0,2,1\nx,1,3,1\n
EOF

# 300,000 rows fill the sorter's memory twice over, and the trace's once.
long_table() {
	awk 'BEGIN { print "id,lower,upper,size"
		for (i = 0; i < 300000; i++) { t = i * 7919 % 300000; print t "," t "," t + 3 "," 1 + t % 99 } }' >t
	exits 0 replay t --policy tree-first-fit --granule 1 --log log &&
		awk '$1 == "a" { if ($2 != a++ || $4 != 1 + $2 % 99 || a - f > 3) exit 1 }
			$1 == "f" { if ($2 != f++) exit 1 } END { exit f != 300000 }' log
}
check "a table too long for memory is sorted" long_table

# saved_by COMMAND: a file and a pipe give the same as the clean file.
saved_by() {
	printf '%b' "$OPS" | eval "$1" >t && reads t "$READ" &&
		reads - "$TABLE_READ" < <(printf '%b' "$TABLE" | eval "$1")
}
while read -r command; do
	check "saved by $command" saved_by "$command"
done <<'EOF'
sed 's/$/\r/'
sed 's/$/\r\r/'
tr '\n' '\r'
sed '1s/^/\xef\xbb\xbf/'
sed 's/$/\r/' | iconv -t UTF-16
iconv -t UTF-16BE
iconv -t UTF-16LE
iconv -t UTF-32
gzip
xz
iconv -t UTF-16 | gzip
EOF

damaged() {
	$1 <traces/ffmpeg-buffers.rep | head -c -5 >t
	refuses "the $1 data is damaged or cut short" replay t
}
check "gzip data that is cut short" damaged gzip
check "xz data that is cut short" damaged xz

half_a_character() {
	printf 'a 0 10' | iconv -t UTF-16 | head -c -1 >t
	refuses 'half a character' replay t
}
check "UTF-16 that is cut short" half_a_character

line_numbers_hold() {
	{ sed 's/$/\r/' traces/perl.rep && echo oops; } >t
	refuses "t:$(wc -l <t): unknown operation" replay t
}
check "line numbers hold across reads" line_numbers_hold

line_limit() {
	printf '#%1048575s\na 0 1\n' '' >t
	reads t 'a 0 1;' && refuses ':2: the line is longer than the limit' replay - < <(echo && yes | tr -d '\n')
}
check "a line may have 1 MiB, and an endless one is refused" line_limit
plan
