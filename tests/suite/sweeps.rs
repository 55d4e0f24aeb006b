//! Plans, rows, shards and merging.

use epsade::{Isa, Method, Results, Solver, Sweep};
use serde_json::json;

use crate::support::{Folder, builtin, json_lines, stored_fields};

const LINE: &str = "minimize = 'sum(i in 1..n, (x[i] - c)^p) + seed'\n[variables]\nx = { bounds = [0, 4], size = 3 }\n[parameters]\nn = 3\nc = 1\np = 2\nseed = 0";

#[test]
fn the_bytes_are_the_same_however_the_sweep_is_run() {
    let folder = Folder::new();
    folder.copy("examples/tank.toml");
    let sweep = "sweep g06 tank.toml --method eade,adde,auto --runs 3 --max-evals 2500 --target 50 --grid population=8,20 --grid volume=5:20:9 --history --overwrite";
    let mut ways: Vec<_> =
        ["--engine reference", "--engine ordered --threads 1", "--threads 5 --pin on", "--pin off"]
            .map(String::from)
            .into();
    ways.extend(Isa::available().map(|isa| format!("--engine lockstep --isa {isa}")));
    for file in ["rows.csv", "rows.jsonl"] {
        let outputs: Vec<_> = ways
            .iter()
            .map(|way| {
                (
                    folder.ok(&format!("{sweep} --out {file} {way}")),
                    folder.read(file),
                    folder.read(&format!("{file}.meta.json")),
                )
            })
            .collect();
        assert!(outputs.iter().all(|output| *output == outputs[0]));
    }
    assert_eq!(folder.read("rows.jsonl").lines().count(), 2 * 3 * 3 * 2 * 9);
}

#[test]
fn a_lane_of_a_grid_equals_a_run_with_that_parameter() {
    let folder = Folder::new();
    folder.write("line.toml", LINE);
    folder.ok("sweep line.toml --method eade --max-evals 900 --grid n=1,3 --grid param.p=2,3,4,2.5 --grid param.c=0,0.3 --out rows.jsonl");
    for mut row in json_lines(&folder.read("rows.jsonl")) {
        let [n, p, c] =
            ["n", "p", "c"].map(|key| row.as_object_mut().unwrap().shift_remove(key).unwrap());
        let alone = folder.ok(&format!("solve line.toml --method eade --max-evals 900 --json --param n={n} --param p={p} --param c={c}"));
        assert_eq!(stored_fields(&alone), row);
    }
}

#[test]
fn rows_are_in_plan_order_under_names_that_do_not_clash() {
    let folder = Folder::new();
    folder.write("line.toml", LINE);
    folder.write("cases.csv", "case,param.c\nlow,0\nhigh,2\n");
    folder.refused("sweep line.toml --method eade --grid c=0,1", &["`param.c` or `set.c`"]);
    folder.ok("sweep line.toml g11 --method eade,dde --seed 5 --runs 2 --max-evals 60 --cases cases.csv --grid set.c=0.1,0.2 --grid seed=7 --out rows.csv");
    let rows = folder.read("rows.csv");
    let starts: Vec<_> =
        rows.lines().map(|line| line.split(',').take(7).collect::<Vec<_>>().join(" ")).collect();
    assert_eq!(
        starts[..4],
        [
            "problem method seed case param.c set.c param.seed",
            "line eade 5 low 0 0.1 7",
            "line eade 5 low 0 0.2 7",
            "line eade 5 high 2 0.1 7"
        ]
    );
    assert_eq!(
        [&starts[5], &starts[9], &starts[32]],
        ["line eade 6 low 0 0.1 7", "line dde 5 low 0 0.1 7", "g11 dde 6 high 2 0.2 7"]
    );
    assert!(
        rows.lines().next().unwrap().ends_with("x.x[1],x.x[2],x.x[3],x.x1,x.x2")
            && rows.lines().nth(1).unwrap().ends_with(",,")
    );
}

#[test]
fn stored_rows_read_back_to_the_same_bits() {
    let folder = Folder::new();
    let sweep = Sweep::new()
        .problem(builtin("g08"))
        .problem(builtin("g13"))
        .method(Method::Eade)
        .runs(5)
        .max_evals(700)
        .history(true);
    for file in ["rows.csv", "rows.jsonl"] {
        sweep
            .write(folder.path(file), epsade::Existing::Refuse, |_| {
                std::ops::ControlFlow::Continue(())
            })
            .unwrap();
        let mut count = 0;
        let missing = Results::open([folder.path(file)]).unwrap().read(|row| {
            let stored = row.solution();
            let alone = Solver::new()
                .method(Method::Eade)
                .seed(stored.seed)
                .max_evals(700)
                .history(true)
                .solve(&builtin(&stored.problem));
            assert_eq!(stored.to_json(), stored_fields(&alone.unwrap().to_json()).to_string());
            count += 1;
        });
        assert_eq!((count, missing.unwrap()), (10, 0));
    }
}

#[test]
fn a_plan_file_equals_its_flags_and_is_checked_whole() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("study")).unwrap();
    folder.write("study/line.toml", LINE);
    let plan = "problems = ['line.toml', 'g06..g07']\nmethods = ['eade', 'chde']\nruns = 2\nmax_evals = 1e3\n[set]\ncr0 = 0.8\n[param]\nn = 2\n[grid]\nparam.c = [1, 2]\npopulation = '10:30:3'\n";
    folder.write("study/plan.toml", plan);
    folder.ok("sweep --plan study/plan.toml --out planned.csv");
    folder.ok("sweep study/line.toml g06 g07 --method eade,chde --runs 2 --max-evals 1000 --set cr0=0.8 --param n=2 --grid param.c=1,2 --grid population=10,20,30 --out flagged.csv");
    assert_eq!(folder.read("planned.csv"), folder.read("flagged.csv"));
    assert_eq!(
        folder.ok("sweep --plan study/plan.toml --dry-run --out unused.csv"),
        "72 runs, at most 72000 evaluations\n"
    );
    assert_eq!(
        json_lines(
            &folder.ok("sweep --plan study/plan.toml --runs 3 --shard 2/5 --dry-run --json")
        ),
        [json!({"runs": 22, "evaluations": 22000})]
    );

    folder.refused(
        "sweep --plan study/plan.toml --grid population=10,2000 --out unused.csv",
        &["population, 2000"],
    );
    folder.write("study/plan.toml", plan.replace("runs", "run"));
    folder.refused(
        "sweep --plan study/plan.toml --out unused.csv",
        &["plan.toml:3:", "did you mean `runs`?"],
    );
    assert!(!folder.path("unused.csv").exists());
}

#[test]
fn shards_merge_in_any_order_and_faults_are_named() {
    let folder = Folder::new();
    let sweep = "sweep g06 g11 --method eade --runs 5 --max-evals 300 --grid f0=0.5,0.6";
    folder.ok(&format!("{sweep} --out whole.csv"));
    for shard in [
        "1/3 --out a.csv",
        "2/3 --out b.jsonl",
        "3/3 --out c.csv",
        "3/3 --out twin.csv",
        "2/3 --seed 2 --out foreign.csv",
    ] {
        folder.ok(&format!("{sweep} --shard {shard}"));
    }
    folder.refused("merge a.csv c.csv --out all.csv", &["shard 2/3 is missing"]);
    folder.refused(
        "merge a.csv b.jsonl c.csv twin.csv --out all.csv",
        &["shard 3/3 is doubled", "twin.csv"],
    );
    folder.refused(
        "merge foreign.csv a.csv c.csv --out all.csv",
        &["foreign.csv is foreign", "seed was 1 and is now 2"],
    );
    let twin = folder.read("twin.csv");
    let lines: Vec<_> = twin.split_inclusive('\n').collect();
    folder.write("twin.csv", lines[..5].concat());
    folder.refused(
        "merge a.csv b.jsonl twin.csv --out all.csv",
        &["twin.csv", "missing 3 of its 7 rows"],
    );
    folder.write("twin.csv", [&lines[..3], &lines[2..]].concat().concat());
    folder.refused("merge a.csv b.jsonl twin.csv --out all.csv", &["twin.csv: line 4", "doubled"]);
    assert!(!folder.path("all.csv").exists());

    folder.ok("merge c.csv a.csv b.jsonl --out all.csv");
    assert_eq!(
        [folder.read("all.csv"), folder.read("all.csv.meta.json")],
        [folder.read("whole.csv"), folder.read("whole.csv.meta.json")]
    );
    assert_eq!(
        folder.ok("summary a.csv b.jsonl c.csv --json"),
        folder.ok("summary whole.csv --json")
    );
    folder.refused("merge c.csv a.csv b.jsonl --out all.csv", &["--overwrite"]);
    folder.refused("summary whole.csv a.csv", &["counted twice"]);
}
