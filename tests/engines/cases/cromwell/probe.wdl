version development

workflow probe {
  input {
    File words
    File script
    String gate
  }
  scatter (letter in ["a", "b"]) {
    call split { input: letter = letter, words = words }
  }
  call join { input: script = script, gate = gate, parts = split.part }
  output {
    Array[File] parts = split.part
    File joined = join.joined
    File link = join.link
    Directory folder = join.folder
  }
}

task split {
  input {
    String letter
    File words
  }
  command <<<
    { echo ~{letter}; cat "~{words}"; } >part.txt
  >>>
  #IMAGE runtime { docker: "@IMAGE@" }
  output {
    File part = "part.txt"
  }
}

task join {
  input {
    File script
    String gate
    Array[File] parts
  }
  command <<<
    sh "~{script}" "~{gate}" ~{sep(" ", parts)}
  >>>
  runtime {
    maxRetries: 1
  }
  output {
    File joined = "joined.txt"
    File link = "link.txt"
    Directory folder = "folder"
  }
}
