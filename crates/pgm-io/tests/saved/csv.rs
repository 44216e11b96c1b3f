//! The dialects of CSV.

use std::io::Read;

use pgm_io::{Columns, CsvReader, Records, csv_field};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::{Trickle, cafe, gzip, network, rows};

const DIALECTS: [&str; 10] = [
    "id,Open,Cups\n\"a,b\",true,0.5\nc,,1\n,,\n",
    "id;Open;Cups\na,b;TRUE;0,5\nc;NA;1,0\n;?;*",
    "id\tOpen\tCups\ra,b\t True \t0,50\r  \rc\t\t1.0\r\t\t\r",
    " id , OPEN , cups \n \"a,b\" , \"true\" , \"0,5\"\n\nc,n/a,01\n , ,\u{a0}\n\n",
    "sep=|\nid|Open|Cups\na,b|true|.5\nc||1\n||\n",
    "Sales report,,\n,,\nid,Open,Cups\n\"a,b\",true,0.5\nc,,1\n,,\n",
    "# Saved: today, by me, at noon\nReport; first part\nid;Open;Cups\na,b;true;0.5\nc;;1\n;;\n",
    "id,Open,Cups,\n\"a,b\",true,0.5,\nc,,1\n,,,\n",
    "\"id\",\"Open\",\"Cups\"\r\n\"a,b\",\"true\",\"0.5\"\r\n\"c\",\"\",\"1\"\r\n\"\",\"\",\"\"\r\n",
    "\n\nid,Open,Cups\n\"a,b\",true,5e-1\nc,NaN,1\n,NULL,#N/A\n",
];

fn read(csv: &str) -> Vec<String> {
    rows(csv.as_bytes(), &cafe()).unwrap()
}

#[test]
fn every_dialect_reads_as_the_clean_file() {
    for csv in DIALECTS {
        assert_eq!(read(csv), ["a,b|true|0.5", "c|-|1", "|-|-"], "{csv}");
    }
    assert_eq!(read("Report\n\nCups\n0,5\n \n2\n\n"), ["0.5", "-", "2"]);
    assert_eq!(read("id,Cups\n5\" cup,1\n\"a\"b,2\n\"x\"\"\ny\",1"), ["5\" cup|1", "\"a\"b|2", "x\"\ny|1"]);
}

#[test]
fn a_mark_for_a_gap_may_be_a_state() {
    let network = network(&[("A", &["NA", "?", "x"]), ("B", &["Na", "K"])]);
    let found = rows(&b"A,B\nNA,na\n?,?\n*,Na\nna,NA"[..], &network).unwrap();
    assert_eq!(found[..3], ["NA|Na", "?|-", "-|Na"]);
    assert!(found[3].starts_with(r#"line 5, column 4: "B": "NA" could be a gap or the state "Na""#));
}

#[test]
fn what_is_ambiguous_names_its_cause() {
    assert!(read("id,Cups\na,\"1,000\"")[0].contains("could be 1.000 or 1000"));
    assert_eq!(read("id;Cups\na;1,000"), ["a|1"]);
    assert_eq!(read("id,Cups\na,0,5"), ["line 2, column 5: the row has 3 cells, but the header has 2"]);
    let refusal =
        |csv: &str| rows(csv.as_bytes(), &network(&[("ab", &["x"]), ("AB", &["x"]), ("c d", &["x"])]));
    assert!(refusal("id,Ab").unwrap_err().message().starts_with(r#"column 2: "Ab" could mean any of"#));
    assert_eq!(refusal("C d,c D").unwrap_err().message(), r#"columns 1 and 2 are both "c d""#);
}

#[test]
fn what_is_not_evidence_is_named() {
    let reader = CsvReader::new(&b"Title\nopen,Open,Cpus"[..], &cafe()).unwrap();
    let expected = [
        r#"the header is on line 2; what is above it was skipped: "Title""#,
        r#"the column "open" is not evidence, as "Open" is"#,
        r#"the column "Cpus" matches no variable, so it is not evidence; did you mean "Cups"?"#,
    ];
    assert_eq!(Columns::new(&reader, &cafe()).unwrap().warnings(), expected);
}

#[test]
fn data_is_not_taken_for_the_header() {
    let numbered = network(&[("0", &["0", "1"]), ("1", &["0", "1"])]);
    assert_eq!(rows(&b"x0,x1\n0,1\n1,0"[..], &numbered).unwrap(), ["0|1", "1|0"]);
    assert_eq!(rows(&b"x0\n0\n1"[..], &numbered).unwrap(), ["0", "1"]);
    assert_eq!(read("shop,sign\na,Open\nb,Shut"), ["a|Open", "b|Shut"]);
}

#[test]
fn numbers_may_have_decimal_commas() {
    let (csv, mut records) = (b"Cups;a;b;c;d\n-1,250;2.5;NA;1.234,5;1e999", Records::default());
    CsvReader::new(&csv[..], &cafe()).unwrap().read(&mut records, 1).unwrap();
    let numbers = [0, 1, 2, 3, 4].map(|at| records.iter().next().unwrap().number(at).ok());
    assert_eq!(numbers, [Some(Some(-1.25)), Some(Some(2.5)), Some(None), None, None]);
}

#[test]
fn a_row_is_given_out_without_a_read_past_it() {
    struct Stalled;
    impl Read for Stalled {
        fn read(&mut self, _: &mut [u8]) -> std::io::Result<usize> {
            panic!("this read would wait");
        }
    }
    for csv in [&b"Cups\n1\n"[..], b"Title\rCaf\xe9;Cups\rnoir;1\r", b"\xff\xfeC\0u\0p\0s\0\n\x001\0\n\0"] {
        let mut records = Records::default();
        CsvReader::new(csv.chain(Stalled), &cafe()).unwrap().read(&mut records, 9).unwrap();
        assert_eq!(records.len(), 1);
    }
}

#[test]
fn any_name_reads_back_and_none_is_a_formula() {
    let pieces = [
        "=", "+", "-", "@", "＝", "'", "\"", " ", "\t", "\r", "\n", ",", ";", "A1", "NA", "#", "\u{feff}",
        "\u{1b}",
    ];
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    for _ in 0..3000 {
        let name: String =
            (0..rng.random_range(0..4)).map(|_| pieces[rng.random_range(0..pieces.len())]).collect();
        let (cell, network) = (csv_field(&name), network(&[(&name, &[&name, "other"])]));
        assert!(
            !cell.trim_start_matches('"').trim_start().starts_with(['=', '+', '-', '@', '＝'])
                || name.trim_start().starts_with('"')
        );
        assert_eq!(
            rows(format!("{cell}\n{cell}\n").as_bytes(), &network).unwrap(),
            [name.as_str()],
            "{cell:?}"
        );
        let two = format!("{cell},id\n{cell},{cell}\n");
        assert_eq!(rows(two.as_bytes(), &network).unwrap(), [format!("{name}|{name}")], "{cell:?}");
    }
}

/// `PGM_CSV_MUTATIONS` sets a longer run.
#[test]
fn a_mutated_csv_never_panics_and_reads_the_same_however_it_arrives() {
    let rounds = std::env::var("PGM_CSV_MUTATIONS").map_or(3000, |rounds| rounds.parse().unwrap());
    let (network, mut rng) = (cafe(), Xoshiro256PlusPlus::seed_from_u64(rounds));
    let special = b",;\t\"\"\r\n\n '#\0\xc3\xa9\xa0\xff\xfe\xef\xbb\xbf";
    for round in 0..rounds {
        let text = DIALECTS[rng.random_range(0..DIALECTS.len())];
        let mut bytes: Vec<u8> = match round % 8 {
            0 => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            _ => text.into(),
        };
        for _ in 0..rng.random_range(1..6) {
            let at = rng.random_range(0..bytes.len());
            match rng.random_range(0..5) {
                0 => bytes[at] = rng.random(),
                1 => bytes.truncate(at + 1),
                2 => bytes.extend_from_within(at..),
                _ => bytes.insert(at, special[rng.random_range(0..special.len())]),
            }
        }
        let whole = rows(&bytes[..], &network);
        assert_eq!(rows(Trickle(&bytes), &network), whole, "{}", bytes.escape_ascii());
        if round % 64 == 1 {
            assert_eq!(rows(&gzip(&bytes)[..], &network), whole, "{}", bytes.escape_ascii());
        }
    }
}

fn warnings(csv: &str) -> Vec<String> {
    let mut reader = pgm_io::CsvReader::new(csv.as_bytes(), &cafe()).unwrap();
    reader.read(&mut pgm_io::Records::default(), 10).unwrap();
    reader.warnings()
}

#[test]
fn empty_rows_that_may_not_be_meant_have_a_warning() {
    assert!(warnings("Cups\n1\n\n \n2\n")[0].starts_with("the empty line 3 was taken for data, and 1 more"));
    assert!(warnings("Open,Cups\ntrue,1\n,\n")[0].starts_with("the last row has only empty cells"));
    assert!(
        warnings("Cups\n1\nNA\n\"\"\n2\n\n").is_empty() && warnings("Open,Cups\n,\n\ntrue,1\n").is_empty()
    );
}

#[test]
fn a_row_of_sums_has_a_warning() {
    for label in ["Total", "TOTAL:", "Grand Total", "Total (all)", "Summe", "Итого"] {
        let found = warnings(&format!("Day,Note,Cups\nMon,,1\nTue,,1\n,{label},2\n"));
        assert!(
            found[0].starts_with(&format!("the row \"{label}\" on line 4 was taken for data;")),
            "{found:?}"
        );
    }
    assert!(
        warnings("Day,Cups\nMay Total,1\nTotal,1\n")[0].contains("line 2 was taken for data, and 1 more")
    );
    assert!(warnings("Day,Note,Cups\nSummer,,1\nMon,total,1\nTotally,,1").is_empty());
}
