//! Instruments' exports: each is read rightly or refused, and none is misread.

use epsade::{Problem, internal};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use crate::support::Folder;

/// The numbers of each of these columns, which are written as in a problem file.
fn read(folder: &Folder, content: &str, columns: &[&str]) -> Result<Vec<Vec<f64>>, String> {
    let mut text = String::from("minimize = 'x'\nvariables.x = [0, 1]\n");
    for (number, column) in columns.iter().enumerate() {
        text += &format!("parameters.p{number} = {{ file = 'd.csv', column = {column} }}\n");
    }
    folder.write("d.csv", content);
    folder.write("p.toml", text);
    let problem = Problem::load(folder.path("p.toml")).map_err(|error| error.to_string())?;
    Ok(internal::data(&problem).map(|(_, data)| internal::data_parts(data).0.to_vec()).collect())
}

const PREAMBLES: [&[&str]; 8] = [
    &[],
    &["Run 7", ""],
    &["NAME~sample 7", "SCANS~16", "POINTS~20", "DATA"],
    &["Operator: Ann Lee", "Gain 4, channel 2", "Date: 2026-03-01 12:30:05"],
    &["# logger 3", "# range 400 700"],
    &["Gain~5", "Offset~12", "Width~3", "Cycles~40", ""],
    &["[Settings]", "Range~400~700", "Mode~fast", "", "[Data]"],
    &["Run seven"],
];
const FOOTERS: [&[&str]; 6] = [
    &[],
    &["", "[Instrument]", "Laser~532 nm", "Slit~50 um"],
    &["End of data"],
    &["", "Operator~Ann", "Points~20"],
    &["# done after 12 s"],
    &["", "Checksum~4711"],
];

#[test]
fn every_mix_of_forms_is_read_rightly_or_refused() {
    let rng = &mut Rng::seed_from_u64(1);
    let folder = Folder::new();
    let count = std::env::var("EPSADE_TEST_ROUNDS").map_or(1500, |own| own.parse().unwrap());
    let (mut refused, mut misread) = (Vec::new(), Vec::new());
    for _ in 0..count {
        let delimiter = *[",", ";", "\t", " ", "   ", "|", ", "].choose(rng).unwrap();
        let has_commas = !delimiter.contains(',') && rng.random_bool(0.4);
        let label = *["", "", "Day #", "A#", "#E3", "well # b", "S-#"].choose(rng).unwrap();
        let is_whole = rng.random_bool(0.3);
        let rows = rng.random_range(3..25);
        let mut column = |step: f64| -> Vec<f64> {
            let value = |row| {
                (f64::from(row) * step
                    + f64::from(rng.random_range(0..4) * u8::from(!is_whole)) / 4.0)
                    .max(0.0)
            };
            (1..=rows).map(value).collect()
        };
        let columns = [column(3.0), column(17.0)];
        let mut lines: Vec<String> =
            PREAMBLES.choose(rng).unwrap().iter().map(|&own| own.into()).collect();
        let first = if label.is_empty() { "" } else { "name~" };
        let has_titles = rng.random_bool(0.75);
        if has_titles {
            lines.push(format!(
                "{}{first}Time (s)~Signal",
                ["", "", "# ", "#"].choose(rng).unwrap()
            ));
            lines.extend(
                rng.random_bool(0.3).then(|| format!("{}s~1/cm", first.replace("name", "-"))),
            );
        }
        for row in 0..rows as usize {
            let numbers = format!("{}~{}", columns[0][row], columns[1][row])
                .replace('.', if has_commas { "," } else { "." });
            let label = label.replace('#', &(row + 1).to_string());
            lines.push(if label.is_empty() { numbers } else { format!("{label}~{numbers}") });
        }
        lines.extend(FOOTERS.choose(rng).unwrap().iter().map(|&own| own.into()));
        let content = lines.join("\n").replace('~', delimiter) + "\n";

        // Single spaces split a label too, and then the columns' numbers are those of the pieces.
        let before = if delimiter == " " {
            label.split_whitespace().count()
        } else {
            usize::from(!label.is_empty())
        };
        let places = [1, 2].map(|place| (before + place).to_string());
        let is_titled = has_titles && rng.random_bool(0.6);
        let wanted = if is_titled { ["'Time'", "'Signal'"] } else { [&*places[0], &places[1]] };
        let from = rng.random_range(0..2);
        match read(&folder, &content, &wanted[from..]) {
            Ok(found) if found == columns[from..] => {}
            Ok(found) => {
                misread.push(format!("{:?} gave {found:?} in {content:?}", &wanted[from..]))
            }
            Err(error) => {
                let is_plain = is_titled && !(delimiter.trim().is_empty() && label.contains(' '));
                refused.push((
                    is_plain,
                    format!(
                        "{:?} in {content:?}: {}",
                        &wanted[from..],
                        error.lines().next().unwrap()
                    ),
                ));
            }
        }
    }
    assert!(
        misread.is_empty(),
        "{} misread:\n{}",
        misread.len(),
        misread[..misread.len().min(12)].join("\n")
    );
    refused.sort_by_key(|own| !own.0);
    let shown: Vec<_> = refused.iter().take(16).map(|own| own.1.as_str()).collect();
    assert!(refused.len() < count / 5, "{} refused:\n{}", refused.len(), shown.join("\n"));
}

#[test]
fn instruments_exports_are_read_as_saved() {
    let folder = Folder::new();
    let settings: String = (1..=40).map(|number| format!("Setting_{number},on\n")).collect();
    for (content, columns) in [
        (format!("{settings}\nTime (min),A1\n1,2\n2,4\n3,6\n"), ["'Time'", "'A1'"]),
        (
            "NAME,sample 7\nSCANS,16\nPOINTS,3\n1,2\n2,4\n3,6\n\n[Instrument]\nLaser,532 nm\n"
                .into(),
            ["1", "2"],
        ),
        ("Run 7\n\nTime (s);Signal\n1;2,0\n2;4,0\n3;6,0\n".into(), ["'Time'", "'Signal'"]),
        (
            "Shift\tSpot 1\n1/cm\tcounts\n1\t2\n2\t4\n3\t6\nMean\t4\n".into(),
            ["'Shift'", "'Spot 1'"],
        ),
        ("day,t,count\nDay 1,1,2\nDay 2,2,4\nDay 3,3,6\n".into(), ["2", "3"]),
        ("# t,y\n0:00:01,2\n0:00:02,4\n0:00:03,6\n".into(), ["'t'", "'y'"]),
        (
            "Raman shift   Peak height\n  1    2\n  2    4\n  3    6\n".into(),
            ["'Raman shift'", "'Peak height'"],
        ),
        ("a,b\n7,8\n9,9\n\nt,y\n1,2\n2,4\n3,6\n\nu,v\n5,5\n".into(), ["'t'", "'y'"]),
        ("Time,400,410\n1,9,2\n2,9,4\n3,9,6\n".into(), ["'Time'", "'410'"]),
        ("t,y\n7,8\n\nt,y\n1,2\n2,4\n3,6\n".into(), ["'t', rows = '5..7'", "2, rows = '5..'"]),
        ("1.000:2\n2.000:4\n3.000:6\n".into(), ["1, delimiter = ':', decimal = '.'", "2"]),
    ] {
        assert_eq!(
            read(&folder, &content, &columns),
            Ok(vec![vec![1.0, 2.0, 3.0], vec![2.0, 4.0, 6.0]]),
            "{content}"
        );
    }
    assert_eq!(
        read(&folder, "t;u\n26:00:30;1.250\n", &["'t'", "'u', decimal = ','"]),
        Ok(vec![vec![93_630.0], vec![1250.0]])
    );
    folder.write("d.csv", "Run 7\nt;u\n26:00:30;1\n27:00:30;1\n");
    let said = folder.ok("solve p.toml");
    assert!(
        said.contains("lines 3 to 4 of d.csv were read") && said.contains("read as seconds"),
        "{said}"
    );
}

#[test]
fn what_is_ambiguous_is_refused_with_the_key_that_settles_it() {
    let folder = Folder::new();
    for (content, column, cause) in [
        ("Day 1,17\nDay 2,25\nDay 3,42\n", "2", "`delimiter = \",\"`"),
        ("1,5\n2,25\n3,75\n", "1", "`delimiter = \"\"`"),
        ("t,y\n1,2\n2,4\n\nt,y\n1,3\n2,5\n", "'y'", "`rows = \"2..3\"` or `rows = \"6..7\"`"),
        ("1,2\n2,4\n\na,b\n1,3\n2,5\n", "2", "`rows = "),
        ("POINTS,3\n1,2\n2,4\n3,6\n", "2", "line 1 begins with `POINTS`"),
        ("t,y\n1,2\n2,4\nsensor lost\n3,6\n", "'y'", "row 4"),
        ("t,y\n1,2\n2,4\n3,OVER\n", "'y'", "row 4, column 2: `OVER`"),
        ("1,2\nERR,ERR\n2,4\n3,6\n4,8\n5,9\n", "2", "`rows = "),
        ("well,y\nA1,OVER\nA2,4\nA3,6\n", "'y'", "line 2 has no number"),
        ("t,y\nOVER,OVER\n2,4\n3,6\n", "'y'", "line 2 has no number"),
        ("t,y\n<LOD,#DIV/0!\n2,4\n3,6\n", "2", "line 2 has no number"),
        ("t\ty\n1,250\t1\n", "'t'", "`decimal = "),
        ("t,y\n23:59:50,1\n00:00:10,2\n", "'t'", "midnight"),
        ("t,y\n12:30,1\n12:45,2\n", "'t'", "h:mm:ss"),
    ] {
        let error = read(&folder, content, &[column]).expect_err(content);
        assert!(error.contains(cause), "{content}: {error}");
    }
}
