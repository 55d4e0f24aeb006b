//! Which charts a report has, and against which axes.

use crate::support::{Folder, json_lines};

fn report(folder: &Folder, sweep: &str) -> (String, Vec<String>) {
    folder.ok(&format!("sweep {sweep} --out rows.csv --overwrite"));
    folder.ok("report rows.csv --out page.html --overwrite");
    let page = folder.read("page.html");
    let caption = |rest: &str| rest.split("</figcaption>").next().unwrap().to_owned();
    let captions = page.split("<figcaption>").skip(1).map(caption).collect();
    (page, captions)
}

#[test]
fn a_file_of_cases_is_one_axis_and_each_grid_another() {
    let folder = Folder::new();
    folder.write(
        "bar.toml",
        "minimize = 'price * mass'\nvariables = { area = [0.5, 90] }\ndefinitions = { mass = 'span * area' }
         constraints = { strong = 'load * span <= strength * area', stiff = 'span^2 <= modulus * area' }
         parameters = { span = 1, load = 1, strength = 1, modulus = 1, price = 1 }",
    );
    folder.write("m.csv", "material,strength,modulus,price\nsteel,3,21,1\noak,1,2,2\n");
    let (page, captions) = report(
        &folder,
        "bar.toml --cases m.csv --grid load=1,2,3 --grid span=1:7:7 --include sensitivities",
    );
    assert_eq!(
        captions[..3],
        [1, 2, 3].map(|load| format!("bar: best objective against span; load = {load}"))
    );
    assert_eq!(captions[4], "bar: which constraints are active over span and load; material = oak");
    assert!(captions[5].contains("follows each parameter"));
    assert!(captions.contains(&"bar: mass against span; load = 2".into()));
    assert!(captions.iter().all(|caption| !caption.contains("modulus")));
    for word in ["material = steel", "area (lower)", "sensitivity</span>", "Run by epsade 0."] {
        assert!(page.contains(word), "{word}");
    }
}

#[test]
fn a_comparison_opens_with_the_overall_answer_and_counts_each_run_once() {
    let folder = Folder::new();
    let (page, captions) = report(
        &folder,
        "g06 g08 g11 --method eade,chde,dde --runs 3 --max-evals 3000 --grid cr=0.5,0.9",
    );
    assert!(page.split("<h2>").nth(1).unwrap().contains("Friedman"));
    assert!(captions[0].starts_with("Share of runs") && captions[0].ends_with("pooled over cr"));
    assert!(page.contains("a budget of 3000 evaluations") && page.contains("no setting of eade"));

    let compare = |methods: &str| {
        json_lines(&folder.ok(&format!("summary rows.csv --by problem --compare {methods} --json")))
    };
    let [pair, all] = ["eade,chde", "eade,chde,dde"].map(compare);
    assert_eq!((pair.len(), all.len()), (3, 9));
    assert_eq!([&all[0]["first_runs"], &all[0]["second_runs"]], [3, 6]);
    assert!(all[0]["p_value"].as_f64() >= pair[0]["p_value"].as_f64());
    assert!(
        folder.ok("summary rows.csv --compare eade,chde,dde").starts_with("Best mean rank over 3")
    );
}

#[test]
fn fits_show_their_data_their_errors_and_a_map() {
    let folder = Folder::new();
    folder.copy("examples/dose-response.toml");
    folder.copy("examples/plate.csv");
    let (_, captions) = report(&folder, "dose-response.toml --group well");
    assert_eq!(
        captions[4..6],
        ["data and curve", "residuals"].map(|own| format!("The worst fit, well B2: {own}"))
    );
    assert!(
        captions.contains(&"dose-response: ec50, with its standard error, against well".into())
    );

    let description: serde_json::Value =
        serde_json::from_str(&folder.read("rows.csv.meta.json")).unwrap();
    let squares = description["curves"][2]["points"].as_array().unwrap().iter();
    let squares = squares.map(|own| (own[1].as_f64().unwrap() - own[2].as_f64().unwrap()).powi(2));
    let worst = &json_lines(&folder.ok("summary rows.csv --json"))[5];
    assert!((squares.sum::<f64>() - worst["best"].as_f64().unwrap()).abs() < 1e-6);

    let plate = folder
        .read("plate.csv")
        .replace("well", "row,column")
        .replace('A', "1,")
        .replace('B', "2,");
    folder.write("plate.csv", plate);
    let (_, captions) = report(&folder, "dose-response.toml --group row,column");
    assert!(captions.contains(&"dose-response: ec50 over column and row".into()), "{captions:?}");
}

#[test]
fn a_title_with_a_unit_never_sets_the_solver() {
    let folder = Folder::new();
    folder.copy("examples/can.toml");
    folder.write("parts.csv", "Tolerance (mm),volume\n0.5,10\n");
    assert_eq!(folder.run("sweep can.toml --cases parts.csv").code, 2);
    folder.write("parts.csv", "tolerance,volume\n0.5,10\n");
    assert!(
        format!("{:?}", folder.run("sweep can.toml --cases parts.csv"))
            .contains("solver's setting")
    );
}
