process split {
    //IMAGE container '@IMAGE@'
    publishDir { "${params.outdir}/${letter}" }

    input:
    val letter
    path words

    output:
    tuple val(letter), path('part.txt')

    script:
    """
    { echo ${letter}; cat ${words}; } >part.txt
    """
}

process join {
    publishDir params.outdir
    errorStrategy 'retry'
    maxRetries 1

    input:
    path program
    path parts, stageAs: '?/*'

    output:
    tuple path('joined.txt'), path('link.txt'), path('folder')

    script:
    """
    sh ${program} '${params.gate}' ${parts}
    """
}

workflow {
    split(channel.of('a', 'b'), params.words)
    join(params.script, split.out.toSortedList { x, y -> x[0] <=> y[0] }.map { pairs -> pairs.collect { pair -> pair[1] } })
}
