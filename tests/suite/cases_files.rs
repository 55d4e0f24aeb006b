//! Cases files as spreadsheets save them.

use crate::support::{Folder, utf16};

const SWEEP: &str =
    "sweep tank.toml --method eade --max-evals 80 --cases cases.csv --out rows.csv --overwrite";
const CLEAN: &str =
    "site,price,volume,replacement\nZürich,2.5,1250,continuous\nOslo,0.75,12.5,generational\n";

fn folder() -> Folder {
    let folder = Folder::new();
    folder.copy("examples/tank.toml");
    folder
}

#[test]
fn every_form_gives_the_rows_of_the_clean_one() {
    let german = CLEAN.replace(',', ";").replace('.', ",");
    let forms = [
        CLEAN.into(),
        format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")).into_bytes(),
        utf16(&CLEAN.replace(',', "\t")),
        german.chars().map(|c| c as u8).collect(),
        format!("sep=;\n{}", german.replace("1250", "1.250")).into_bytes(),
        format!(
            "Tank price study, 2026,,,\n,,,\n{}\n,,,\n\n",
            CLEAN.replace("\nOslo", "\n,,,\nOslo")
        )
        .into_bytes(),
        CLEAN
            .replace("site,price,volume", " Site , PRICE,\u{a0}Volume ")
            .replace("continuous", " Continuous")
            .into_bytes(),
        CLEAN.replace('\n', ",,\n").replace("1250", "\"1,250.00\"").into_bytes(),
    ];
    let folder = folder();
    let rows = forms.map(|bytes| {
        folder.write("cases.csv", bytes);
        folder.ok(SWEEP);
        folder.read("rows.csv")
    });
    assert!(
        rows[0].contains("\ntank,eade,1,Zürich,2.5,1250,continuous,")
            && rows.iter().all(|each| *each == rows[0]),
        "{rows:#?}"
    );
}

#[test]
fn what_is_ambiguous_or_wrong_is_named_by_row_and_column() {
    let table: [(&str, &[&str]); _] = [
        ("price;volume\n2;3\n\n1.250;4\n", &["row 4, column `price`", "1.25 or 1250"]),
        ("price\tvolume\n2\t1,250\n", &["row 2, column `volume`", "ambiguous"]),
        ("price,volume\n2,\n", &["row 2, column `volume`", "empty"]),
        ("price,volume\n2,5 m3\n", &["row 2, column `volume`", "`5 m3`"]),
        ("price,volume\n2,5,10\n", &["row 2, column 3", "decimal"]),
        ("price,volme\n2,5\n", &["column 2", "did you mean `volume`?"]),
        ("site,price\nA,1\nB,2\nTotal,3\n", &["row 4, column `site`", "totals"]),
        ("price,Price\n2,5\n", &["column 2", "twice"]),
        ("price,population\n2,10\n3,2\n", &["row 3", "population"]),
    ];
    let folder = folder();
    for (text, parts) in table {
        folder.write("cases.csv", text);
        assert!(folder.refused(SWEEP, parts).contains("cases.csv"));
    }
    folder.write(
        "cases.csv",
        ["\u{feff}site,price\nZürich,1\nKöln".as_bytes(), b"\xff,2\n"].concat(),
    );
    folder.refused(SWEEP, &["not valid UTF-8"]);
    folder.write("cases.csv", "price\n2\n");
    folder
        .refused("sweep tank.toml --cases cases.csv --out ./cases.csv --overwrite", &["own cases"]);
    assert_eq!(folder.read("cases.csv"), "price\n2\n");
}

#[test]
fn names_and_labels_stay_text() {
    let folder = folder();
    folder.write("tank.toml", folder.read("tank.toml").replace("\"tank\"", "\"@<script>tank\""));
    folder.write(
        "cases.csv",
        "=note,price\n=1+1,1\n\"<img src=x onerror=\"\"go()\"\">\",2\n-3 C,3\n",
    );
    folder.ok(&format!("{SWEEP} --history"));
    for table in [folder.read("rows.csv"), folder.ok("summary rows.csv --format csv")] {
        assert!(
            table.contains(",'=note,")
                && table.contains("\n'@<script>tank,")
                && table.contains(",'=1+1,")
                && table.contains(",'-3 C,"),
            "{table}"
        );
    }
    assert!(folder.ok("summary rows.csv --json").contains("\"=note\":\"=1+1\""));
    assert!(folder.ok("summary rows.csv --format markdown").contains("@\\<script\\>tank"));
    folder.ok("report rows.csv --out page.html");
    let page = folder.read("page.html");
    assert!(
        page.contains("&lt;script&gt;")
            && page.contains("&lt;img")
            && page.matches("<script").count() == 1
            && !page.contains("<img")
    );
}
