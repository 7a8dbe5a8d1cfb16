"""Legal DSL2, one construct at a time: the edges between its processes, and the body of a workflow.

Nextflow itself is given each of them, with `params.on` true and false.
"""

CALLS = {
    "nested_calls": ("MAKE>A>B", "B(A(MAKE()))"),
    "out": ("MAKE>A", "MAKE()\nA(MAKE.out)"),
    "out_by_name": ("TWO>A TWO>B", "TWO(1)\nA(TWO.out.left)\nB(TWO.out.right)"),
    "out_by_index": ("TWO>A", "TWO(1)\nA(TWO.out[1])"),
    "outputs_spread_over_inputs": ("TWO>PAIR", "PAIR(TWO(1))"),
    "result_in_a_variable": ("TWO>A", "result = TWO(1)\nA(result.left)"),
    "result_through_set": ("TWO>A", "TWO(1).set { result }\nA(result.right)"),
    "tuple_from_a_call": ("TWO>A TWO>B", "(x, y) = TWO(1)\nA(x)\nB(y)"),
    "declared_tuple": ("A>C", "def (x, y) = [A(1), B(1)]\nC(x)"),
    "ternary_with_a_tuple": ("A>C B>C", "(x, y) = params.on ? [A(1), 2] : [B(1), MAKE()]\nC(x)"),
    "process_in_a_variable": ("A>C B>C", "A(1); B(1)\ndef tool = params.on ? A : B\nC(tool.out)"),
    "arguments_over_lines": ("A>PAIR B>PAIR", "PAIR (\n    A(1), // one\n    /* two */ B(1),\n)"),
    "call_without_brackets": ("MAKE>A", "MAKE()\nA MAKE.out"),
    "list_and_map_arguments": ("", "PAIR([[id: 'x'], []], [:])"),
    "variable_named_like_its_process": ("A>B", "A = A(1)\nB(A)"),
    "variable_among_the_outputs": (
        "P>A",
        "A(P(1))\n---\nprocess P {\ninput: val x\noutput: val x\ndef n = 1\nscript: 'true'\n}",
    ),
    "alias": ("A>AGAIN", "AGAIN(A(1))\n---\ninclude { A as AGAIN } from './steps.nf'"),
    "path_from_project": ("A>X", 'X(A(1))\n---\ninclude { A as X } from "${projectDir}/steps" addParams(k: 1)'),
}
PIPES = {
    "pipe": ("MAKE>A>B", "MAKE | A | B"),
    "pipe_with_operators": ("A>B", "channel.of(1) | A | map { it } | collect | B | view"),
    "pipe_over_lines": ("MAKE>A>B", "MAKE \\\n  | A\n  | filter { it }\n  | set { x }\nx | B"),
    "fan_out": ("MAKE>A>C MAKE>B>C", "MAKE | (A & B) | mix | C"),
    "fan_out_into_two_inputs": ("MAKE>A>PAIR MAKE>B>PAIR", "MAKE | A & B | PAIR"),
    "operator_with_argument_in_a_pipe": ("A>C B>C", "B(1)\nchannel.of(1) | A | combine(B.out) | C"),
    "function_in_a_pipe": ("MAKE>A", "MAKE | tidy | A\n---\ndef tidy(ch) { ch.map { it } }"),
    "bitwise_or": ("", "def mask = 4\ndef flags = mask | 1\nA(flags)"),
}
CHANNELS = {
    "leading_dots": ("A>C B>C", "A(1)\n  .map { it }\n  // why\n  .mix(B(1))\n\n  .set { x }\nC(x)"),
    "reassigned": ("A>B>C", "x = A(1)\nx = B(x)\nC(x)"),
    "collected_versions": ("A>B>C A>C", "v = Channel.empty()\nv = v.mix(A(1))\nv = v.mix(B(A.out))\nC(v.collect())"),
    "branch": ("A>B A>C", "A(1).branch { low: it < 2\n high: true }.set { x }\nB(x.low)\nC(x.high)"),
    "branch_criteria": ("A>B", "def how = branchCriteria { low: it < 2\n high: true }\nB(A(1).branch(how).low)"),
    "multi_map": ("A>PAIR", "PAIR(A(1).multiMap { v ->\n one: v\n two: v\n})"),
    "shared_labels": ("A>B", "x = A(1).multiMap { v -> one: two: v }\nB(x.two)"),
    "tap": ("A>C B>PAIR A>PAIR", "x = A(1).tap { early }.mix(B(1))\nC(early)\nPAIR(x, 1)"),
    "join_with_options": ("A>C B>C", "C(A(1).join(B(1), by: [0], remainder: true).groupTuple(by: 0))"),
    "list_of_channels": ("A>C B>C", "all = [A(1), B(1)]\nC(Channel.empty().mix(*all))"),
    "list_added_to": ("A>C B>C", "all = []\nall << A(1)\nall.add(B(1))\nC(Channel.empty().mix(*all))"),
    "map_of_channels": ("B>C", "m = [one: A(1)]\nm.two = B(1)\nC(m['two'])"),
    "operator_closure_hides_a_channel": ("B>C", "x = A(1)\nC(B(1).map { x -> x })"),
}
CONTROL = {
    "if_else": ("A>C B>C", "if (params.on) { x = A(1) } else { x = B(1) }\nC(x)"),
    "if_without_braces": ("A>C B>C", "if (params.on)\n  x = A(1)\nelse\n  x = B(1)\nC(x)"),
    "optional_step": ("A>B>C A>C", "x = A(1)\nif (params.on) x = B(x)\nC(x)"),
    "arms_do_not_see_each_other": (
        "MAKE>A MAKE>B",
        "x = MAKE()\nif (params.on) { x = A(x) }\nelse if (1) { x = B(x) }",
    ),
    "one_process_in_both_arms": ("A>C B>C", "if (params.on) { C(A(1)) } else { C(B(1)) }"),
    "out_under_the_same_condition": ("A>B", "if (params.on) { A(1) }\nif (params.on) { B(A.out) }"),
    "ternary_over_lines": ("A>C B>C", "x = params.on\n  ? A(1)\n  : B(1)\nC(x)"),
    "elvis": ("A>C", "x = params.unset ?: A(1)\nC(x)"),
    "switch": ("A>C B>C", "switch (params.on) {\ncase true: x = A(1); break\ndefault: x = B(1)\n}\nC(x)"),
    "switch_falls_through": ("A>B", "x = 1\nswitch (params.on) {\ncase true: x = A(1)\ndefault: B(x)\n}"),
    "cases_in_braces": (
        "A>C B>C",
        "switch (params.on) {\ncase true: { x = A(1); break }\ndefault: { x = B(1) }\n}\nC(x)",
    ),
    "try": ("A>B", "try { x = A(1) } catch (IOException | Error e) { throw e } finally { }\nB(x)"),
    "for": ("A>C B>C", "x = Channel.empty()\nfor (one in [A(1), B(1)]) { x = x.mix(one) }\nC(x)"),
    "each": ("A>C B>C", "x = Channel.empty()\n[A(1), B(1)].each { x = x.mix(it) }\nC(x)"),
    "arm_that_stops": ("A>C", "x = A(1)\nif (params.unset) { x = B(1); error 'no' }\nC(x)"),
}
FUNCTIONS = {
    "through_a_function": ("A>B", "B(tidy(A(1)))\n---\ndef tidy(ch, n = 2) { return ch.map { it * n } }"),
    "function_keeps_channels_apart": ("B>C", "C(second(A(1), B(1)))\n---\ndef second(x, y) { y }"),
    "function_calls_a_process": ("A>B>C", "C(run_b(A(1)))\n---\ndef run_b(ch) { B(ch) }"),
    "early_return": ("A>C B>C", "C(pick(A(1), B(1)))\n---\ndef pick(x, y) { if (params.on) return x\n y }"),
    "named_arguments": ("B>C", "C(pick(a: A(1), b: B(1)))\n---\ndef pick(Map given) { given.b }"),
    "closure": ("A>B", "def tidy = { ch -> ch.map { it } }\nB(tidy.call(A(1)))"),
    "recursive_function": ("A>B", "B(again(A(1), 2))\n---\ndef again(ch, n) { n ? again(ch.map { it }, n - 1) : ch }"),
}
SUBWORKFLOWS = {
    "subworkflow": (
        "MAKE>SUB:A>C",
        "SUB(MAKE(), 1)\nC(SUB.out.one)\n---\n"
        "workflow SUB {\ntake:\nx\ny\nmain:\nA(x)\ntwo = B(y)\nemit:\none = A.out\ntwo\n}",
    ),
    "subworkflow_in_a_pipe": (
        "MAKE>SUB:A>B",
        "MAKE | SUB | B\n---\nworkflow SUB { take: x\n main: A(x)\n emit: A.out }",
    ),
    "input_handed_on": ("A>B", "B(SUB(A(1)))\n---\nworkflow SUB { take: x\n main: y = x\n emit: y }"),
    "subworkflow_called_twice": (
        "SUB:A>B",
        "B(SUB(1))\nif (params.unset) SUB(2)\n---\nworkflow SUB { take: x\n main: A(x)\n emit: A.out }",
    ),
    "nested_subworkflows": (
        "MAKE>OUTER:INNER:A>B",
        "B(OUTER(MAKE()))\n---\nworkflow OUTER { take: x\n main: y = INNER(x)\n emit: y }\n"
        "workflow INNER { take: x\n main: A(x)\n emit: A.out }",
    ),
}
GROOVY = {
    "strings": ("A>B", r"""x = "${params.on ? "a}" : 'b"'} \$ { ${[1].collect { "${it}" }}" + 'it\'s'; B(A(x))"""),
    "slashes": ("A>B", r"x = 6 / 2 / 3; y = 'a/b' =~ /a\/(b'/.take(2); z = $/\d/'/$; B(A(x))"),
    "code_in_comments_and_strings": ("A>B", "/* C(A.out) { */ x = '''C(A.out)\n}''' // it's\nB(A(x))"),
    "types": (
        "A>B",
        "Map<String, List<Integer>> m = new HashMap<>()\nint[] n = [1] as int[]\nfinal k = (int) 1.5e0\nB(A(k))",
    ),
    "operators": ("A>B", "x = [1, 2]*.next()?.first() <=> 2 ** 3\nassert x !in 0..<1 : 'no'\nx++\nB(A(-x))"),
    "counted_loops": ("A>B", "for (int i = 0; i < 2; i++) { continue }\nwhile (false) { break }\nB(A(1))"),
    "class_and_import": (
        "A>B",
        "B(A(new Point(x: 1).x))\n---\nimport groovy.json.JsonSlurper\n"
        "@groovy.transform.Canonical\nclass Point { int x }",
    ),
    "handlers": ("A>B", 'B(A(1))\n---\nworkflow.onComplete { log.debug "done: $workflow.success" }'),
}
LEGAL = CALLS | PIPES | CHANNELS | CONTROL | FUNCTIONS | SUBWORKFLOWS | GROOVY
