cwlVersion: v1.2
class: Workflow
requirements:
  ScatterFeatureRequirement: {}
inputs:
  words: File
  script: File
  gate: string
  letters: {type: "string[]", default: [a, b]}
outputs:
  parts: {type: "File[]", outputSource: split/part}
  joined: {type: File, outputSource: join/joined}
  link: {type: File, outputSource: join/link}
  folder: {type: Directory, outputSource: join/folder}
steps:
  split:
    in: {letter: letters, words: words}
    scatter: letter
    out: [part]
    run:
      class: CommandLineTool
      #IMAGE hints: {DockerRequirement: {dockerPull: "@IMAGE@"}}
      inputs:
        letter: {type: string, inputBinding: {position: 1}}
        words: {type: File, inputBinding: {position: 2}}
      outputs:
        part: {type: File, outputBinding: {glob: part.txt}}
      baseCommand: [sh, -c, '{ echo "$0"; cat "$1"; } >part.txt']
  join:
    in: {script: script, gate: gate, parts: split/part}
    out: [joined, link, folder]
    run:
      class: CommandLineTool
      inputs:
        script: {type: File, inputBinding: {position: 1}}
        gate: {type: string, inputBinding: {position: 2}}
        parts: {type: "File[]", inputBinding: {position: 3}}
      outputs:
        joined: {type: File, outputBinding: {glob: joined.txt}}
        link: {type: File, outputBinding: {glob: link.txt}}
        folder: {type: Directory, outputBinding: {glob: folder}}
      baseCommand: sh
