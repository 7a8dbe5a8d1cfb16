openapi: 3.0.3
info:
  title: sapporo-ext
  version: set when served
  description: |
    GA4GH WES 1.1.0, with a crate for every run. Each route also answers at the root of the server.

    When auth is on, send a token from `sapporo-ext token add`, or an OIDC JWT, as a Bearer token or as a Basic password.
  license: {name: Apache-2.0}
servers:
  - url: /ga4gh/wes/v1
security:
  - {}
  - bearer: []
  - basic: []
tags:
  - name: Runs
  - name: Tasks
  - name: Results
  - name: Analysis
  - name: Service

paths:
  /runs:
    get:
      tags: [Runs]
      summary: List your runs
      description: Runs submitted after the first page was asked for are on none of its later pages.
      operationId: sapporo_ext.api.runs.list_runs
      parameters:
        - {name: page_size, in: query, description: 'At most 1,000 are given.', schema: {type: integer, minimum: 1, default: 10}}
        - $ref: '#/components/parameters/page_token'
        - {name: state, in: query, schema: {$ref: '#/components/schemas/State'}}
        - {name: run_ids, in: query, schema: {type: array, items: {type: string}}}
        - {name: tags, in: query, description: 'Each is `key:value`; a run must have them all.', schema: {type: array, items: {type: string}}}
        - {name: sort_order, in: query, description: By time of submission., schema: {type: string, enum: [asc, desc], default: desc}}
        - {name: latest, in: query, description: 'For Sapporo''s clients; the list is always current.', schema: {type: boolean}}
      responses:
        '200':
          description: A page of runs.
          content:
            application/json:
              schema:
                type: object
                required: [runs, next_page_token, total_runs]
                properties:
                  runs: {type: array, items: {$ref: '#/components/schemas/RunSummary'}}
                  next_page_token: {type: string, description: Empty on the last page.}
                  total_runs: {type: integer}
        default: {$ref: '#/components/responses/Error'}
    post:
      tags: [Runs]
      summary: Submit a run
      description: A field may be text or a file part. A refusal names every fault, and leaves no run.
      operationId: sapporo_ext.api.runs.run_workflow
      requestBody:
        content:
          multipart/form-data:
            schema: {$ref: '#/components/schemas/RunForm'}
          application/x-www-form-urlencoded:
            schema: {$ref: '#/components/schemas/RunFields'}
          application/json:
            schema: {$ref: '#/components/schemas/RunRequest'}
      responses:
        '200': {$ref: '#/components/responses/RunId'}
        default: {$ref: '#/components/responses/Error'}
    delete:
      tags: [Runs]
      summary: Delete several runs
      description: If one is not found, none is deleted.
      operationId: sapporo_ext.api.runs.delete_runs
      parameters:
        - {name: run_ids, in: query, required: true, schema: {type: array, minItems: 1, items: {type: string}}}
      responses:
        '200':
          description: The runs are gone.
          content:
            application/json:
              schema: {type: object, properties: {run_ids: {type: array, items: {type: string}}}}
        default: {$ref: '#/components/responses/Error'}

  /runs/{run_id}:
    parameters: [{$ref: '#/components/parameters/run_id'}]
    get:
      tags: [Runs]
      summary: A run's request, log and outputs
      operationId: sapporo_ext.api.runs.get_run_log
      responses:
        '200':
          description: The run.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/RunLog'}
        default: {$ref: '#/components/responses/Error'}
    patch:
      tags: [Runs]
      summary: Change the name or the tags under which a run is listed
      operationId: sapporo_ext.api.runs.label_run
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                name: {type: string}
                tags: {type: object, additionalProperties: {type: string}, description: They replace all that it has.}
      responses:
        '200':
          description: The run as the list shows it. Its request and its crate stay as they were.
          content:
            application/json: {schema: {type: object}}
        default: {$ref: '#/components/responses/Error'}
    delete:
      tags: [Runs]
      summary: Delete a run
      description: A run that goes on is canceled first. A crate in the registry is a copy, and stays.
      operationId: sapporo_ext.api.runs.delete_run
      responses:
        '200': {$ref: '#/components/responses/RunId'}
        default: {$ref: '#/components/responses/Error'}

  /runs/{run_id}/status:
    parameters: [{$ref: '#/components/parameters/run_id'}]
    get:
      tags: [Runs]
      summary: A run's state
      operationId: sapporo_ext.api.runs.get_run_status
      responses:
        '200':
          description: The state. When it is final, the crate is there.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/RunStatus'}
        default: {$ref: '#/components/responses/Error'}

  /runs/{run_id}/cancel:
    parameters: [{$ref: '#/components/parameters/run_id'}]
    post:
      tags: [Runs]
      summary: Cancel a run
      description: A run that has ended stays as it is.
      operationId: sapporo_ext.api.runs.cancel_run
      responses:
        '200': {$ref: '#/components/responses/RunId'}
        default: {$ref: '#/components/responses/Error'}

  /runs/{run_id}/resume:
    parameters: [{$ref: '#/components/parameters/run_id'}]
    post:
      tags: [Runs]
      summary: Resume a run as a new one
      description: The new run reuses the engine's cache. What is given here is laid over the earlier request.
      operationId: sapporo_ext.api.runs.resume_run
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                workflow_params: {type: object}
                workflow_engine_parameters: {$ref: '#/components/schemas/Texts'}
                tags: {$ref: '#/components/schemas/Texts'}
      responses:
        '200': {$ref: '#/components/responses/RunId'}
        default: {$ref: '#/components/responses/Error'}

  /runs/{run_id}/stdout:
    parameters: [{$ref: '#/components/parameters/run_id'}]
    get:
      tags: [Runs]
      summary: The engine's standard output so far
      operationId: sapporo_ext.api.files.get_stdout
      responses: &log
        '200': {$ref: '#/components/responses/Log'}
        '206': {$ref: '#/components/responses/Log'}
        default: {$ref: '#/components/responses/Error'}

  /runs/{run_id}/stderr:
    parameters: [{$ref: '#/components/parameters/run_id'}]
    get:
      tags: [Runs]
      summary: The engine's standard error so far
      operationId: sapporo_ext.api.files.get_stderr
      responses: *log

  /runs/{run_id}/tasks:
    parameters: [{$ref: '#/components/parameters/run_id'}]
    get:
      tags: [Tasks]
      summary: A run's tasks so far
      operationId: sapporo_ext.api.runs.list_tasks
      parameters:
        - {name: page_size, in: query, description: 'At most 1,000 are given.', schema: {type: integer, minimum: 1, default: 100}}
        - $ref: '#/components/parameters/page_token'
      responses:
        '200':
          description: A page of tasks, with one entry for each attempt.
          content:
            application/json:
              schema:
                type: object
                required: [task_logs, next_page_token, total_tasks]
                properties:
                  task_logs: {type: array, items: {$ref: '#/components/schemas/TaskLog'}}
                  next_page_token: {type: string, description: Empty on the last page.}
                  total_tasks: {type: integer}
        default: {$ref: '#/components/responses/Error'}

  /runs/{run_id}/tasks/{task_id}:
    parameters: &task
      - $ref: '#/components/parameters/run_id'
      - {name: task_id, in: path, required: true, schema: {type: string}}
    get:
      tags: [Tasks]
      summary: One task
      operationId: sapporo_ext.api.runs.get_task
      responses:
        '200':
          description: The task.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/TaskLog'}
        default: {$ref: '#/components/responses/Error'}

  /runs/{run_id}/tasks/{task_id}/stdout:
    parameters: *task
    get:
      tags: [Tasks]
      summary: A task's standard output so far
      operationId: sapporo_ext.api.files.get_task_stdout
      responses: *log

  /runs/{run_id}/tasks/{task_id}/stderr:
    parameters: *task
    get:
      tags: [Tasks]
      summary: A task's standard error so far
      operationId: sapporo_ext.api.files.get_task_stderr
      responses: *log

  /runs/{run_id}/outputs:
    parameters: [{$ref: '#/components/parameters/run_id'}]
    get:
      tags: [Results]
      summary: List the output files, or download them as a zip
      operationId: sapporo_ext.api.files.list_outputs
      parameters:
        - $ref: '#/components/parameters/download'
        - {name: name, in: query, description: The name of the zip., schema: {type: string}}
      responses:
        '200':
          description: The files, or with `download` their zip.
          content:
            application/json:
              schema:
                type: object
                properties:
                  outputs: {type: array, items: {$ref: '#/components/schemas/RemoteFile'}}
        default: {$ref: '#/components/responses/Error'}

  /runs/{run_id}/outputs/{path}:
    parameters: &file
      - $ref: '#/components/parameters/run_id'
      - {name: path, in: path, required: true, schema: {type: string, format: path}}
      - $ref: '#/components/parameters/download'
    get:
      tags: [Results]
      summary: One output file or folder
      operationId: sapporo_ext.api.files.get_output
      responses: &bytes
        '200': {description: 'A file, with Range. A folder is listed as JSON, or with `download` zipped.'}
        '206': {description: The range that was asked for.}
        default: {$ref: '#/components/responses/Error'}

  /runs/{run_id}/ro-crate:
    parameters: [{$ref: '#/components/parameters/run_id'}]
    get:
      tags: [Results]
      summary: The run's crate
      operationId: sapporo_ext.api.files.get_crate
      parameters: [{$ref: '#/components/parameters/download'}]
      responses:
        '200':
          description: '`ro-crate-metadata.json`, or with `download` the whole crate.'
          content:
            application/ld+json: {schema: {type: object}}
            application/zip: {schema: {type: string, format: binary}}
        default: {$ref: '#/components/responses/Error'}
    post:
      tags: [Results]
      summary: Have a missing or partial crate written
      operationId: sapporo_ext.api.files.complete_crate
      responses:
        '200':
          description: The crate is whole, and stays as it is.
          content: &whole
            application/json:
              schema: {type: object, properties: {run_id: {type: string}, whole: {type: boolean}}}
        '202':
          description: The crate will be written. Ask again until the answer is 200.
          content: *whole
        default: {$ref: '#/components/responses/Error'}

  /runs/{run_id}/data/{path}:
    parameters: *file
    get:
      tags: [Results]
      summary: One file or folder of the run's crate
      operationId: sapporo_ext.api.files.get_crate_file
      responses: *bytes

  /compare:
    get:
      tags: [Analysis]
      summary: Grade the outputs of run b against those of run a
      operationId: sapporo_ext.api.analysis.compare_runs
      parameters:
        - {name: a, in: query, required: true, description: The id of the expected run., schema: {type: string}}
        - {name: b, in: query, required: true, description: The id of the actual run., schema: {type: string}}
        - {name: all, in: query, description: Grade every output., schema: {type: boolean}}
        - {name: threshold, in: query, schema: {type: number, minimum: 0, maximum: 1}}
        - {name: published_rule, in: query, schema: {type: boolean}}
        - {name: pair_renamed, in: query, schema: {type: boolean}}
        - {name: quick, in: query, description: Compare the metadata alone and open no file., schema: {type: boolean}}
      responses:
        '200':
          description: What `sapporo-ext compare --json` prints.
          content:
            application/json: {schema: {type: object}}
        default: {$ref: '#/components/responses/Error'}

  /diff:
    get:
      tags: [Analysis]
      summary: The records in which an output of run b differs from one of run a
      operationId: sapporo_ext.api.diff.diff_outputs
      parameters:
        - {name: a, in: query, required: true, description: The id of the expected run., schema: {type: string}}
        - {name: b, in: query, required: true, description: The id of the actual run., schema: {type: string}}
        - {name: path, in: query, required: true, description: "The output's name, as /outputs lists it.", schema: {type: string}}
        - {name: path_b, in: query, description: "Its name in run b, if that is another.", schema: {type: string}}
        - name: download
          in: query
          description: Answer with a zip of the lost, gained and changed records.
          schema: {type: boolean, default: false}
      responses:
        '200':
          description: What `sapporo-ext diff --json` prints, or the zip.
          content:
            application/json: {schema: {type: object}}
            application/zip: {schema: {type: string, format: binary}}
        default: {$ref: '#/components/responses/Error'}

  /inspect:
    post:
      tags: [Analysis]
      summary: The graphs and findings of a workflow, without running it
      operationId: sapporo_ext.api.analysis.inspect_workflow
      requestBody:
        content:
          multipart/form-data:
            schema:
              type: object
              properties:
                workflow_url: {type: string, description: 'A URL or an attachment''s name. Left out, the entry file is looked for.'}
                workflow_type: {type: string, description: Told from the file when left out.}
                workflow_attachment: {type: array, items: {type: string, format: binary}}
      responses:
        '200':
          description: What `sapporo-ext inspect --json` prints.
          content:
            application/json: {schema: {type: object}}
        default: {$ref: '#/components/responses/Error'}

  /service-info:
    get:
      tags: [Service]
      summary: The languages and engines that are installed, and the back end
      operationId: sapporo_ext.api.service_info.get_service_info
      security: []
      responses:
        '200':
          description: WES's ServiceInfo. `tags.backend` names the back end.
          content:
            application/json: {schema: {type: object}}
        default: {$ref: '#/components/responses/Error'}

  /executable-workflows:
    get:
      tags: [Service]
      summary: The allow-list of workflows
      operationId: sapporo_ext.api.service_info.get_executable_workflows
      responses:
        '200':
          description: URLs, and `registered` for all in the registry. When it is empty, any workflow may run.
          content:
            application/json:
              schema: {type: object, properties: {workflows: {type: array, items: {type: string}}}}
        default: {$ref: '#/components/responses/Error'}

  /me:
    get:
      tags: [Service]
      summary: Whom the server takes you for
      operationId: sapporo_ext.api.service_info.get_me
      responses:
        '200':
          description: The name is empty when auth is off.
          content:
            application/json:
              schema: {type: object, properties: {username: {type: string}, admin: {type: boolean}}}
        default: {$ref: '#/components/responses/Error'}

  /token:
    post:
      tags: [Service]
      summary: Sign in as Sapporo's clients do
      operationId: sapporo_ext.api.service_info.create_token
      security: []
      requestBody:
        content:
          application/x-www-form-urlencoded:
            schema:
              type: object
              properties:
                username: {type: string}
                password: {type: string, description: A token from `sapporo-ext token add`.}
      responses:
        '200':
          description: The token to send as Bearer.
          content:
            application/json:
              schema: {type: object, properties: {access_token: {type: string}, token_type: {type: string}}}
        default: {$ref: '#/components/responses/Error'}

  /health:
    get:
      tags: [Service]
      summary: Whether the index answers and the data folder has room
      operationId: sapporo_ext.api.service_info.get_health
      security: []
      responses:
        '200':
          description: All is well.
          content:
            application/json:
              schema: {type: object, properties: {status: {type: string}}}
        default: {$ref: '#/components/responses/Error'}

  /metrics:
    get:
      tags: [Service]
      summary: Prometheus metrics, for administrators
      operationId: sapporo_ext.api.service_info.get_metrics
      responses:
        '200':
          description: The text exposition format.
          content:
            text/plain: {schema: {type: string}}
        default: {$ref: '#/components/responses/Error'}

  /docs:
    get:
      tags: [Service]
      summary: Leads to this page
      operationId: sapporo_ext.api.service_info.get_docs
      security: []
      responses:
        '302': {description: To the Swagger UI.}

components:
  securitySchemes:
    bearer: {type: http, scheme: bearer}
    basic: {type: http, scheme: basic}

  parameters:
    run_id: {name: run_id, in: path, required: true, schema: {type: string}}
    page_token: {name: page_token, in: query, description: The `next_page_token` of the page before., schema: {type: string}}
    download: {name: download, in: query, schema: {type: boolean, default: false}}

  responses:
    RunId:
      description: The run's id.
      content:
        application/json:
          schema: {type: object, required: [run_id], properties: {run_id: {type: string}}}
    Log:
      description: The log. Follow it with Range.
      content:
        text/plain: {schema: {type: string}}
    Error:
      description: What was wrong.
      content:
        application/json:
          schema:
            type: object
            required: [msg, status_code]
            properties: {msg: {type: string}, status_code: {type: integer}}

  schemas:
    State:
      type: string
      enum: [UNKNOWN, QUEUED, INITIALIZING, RUNNING, PAUSED, COMPLETE, EXECUTOR_ERROR, SYSTEM_ERROR, CANCELED, CANCELING, PREEMPTED]
    Texts: {type: object, additionalProperties: {type: string}}
    RemoteFile:
      type: object
      required: [file_name, file_url]
      properties: {file_name: {type: string}, file_url: {type: string}}

    RunFields:
      type: object
      required: [workflow_type, workflow_url]
      properties:
        workflow_type: {type: string, description: 'CWL, WDL, NFL (NEXTFLOW), SMK (SNAKEMAKE) or LEAF, in any case.', example: CWL}
        workflow_url: {type: string, description: 'The name of an attachment, an http(s) URL or a trs:// URL.', example: main.cwl}
        workflow_type_version: {type: string, description: The document's own version is used., example: ''}
        workflow_params: {type: string, description: A JSON or YAML object., example: '{}'}
        workflow_engine: {type: string, description: 'Left out, the language''s default is used.', example: ''}
        workflow_engine_version: {type: string, example: ''}
        workflow_engine_parameters: {type: string, description: A JSON object of flags and their values., example: '{}'}
        tags: {type: string, description: A JSON object of texts., example: '{}'}
        workflow_attachment_obj: {type: string, description: 'A JSON list of `{file_name, file_url}` for the server to download.', example: '[]'}
        secret_params: {type: string, description: 'Names of the parameters to keep out of crates, replies and logs.', example: ''}
        workflow_about: {type: string, description: 'A JSON object with the workflow''s `name`, `version`, `license` and `authors`, for the crate.', example: '{}'}
        run_name: {type: string, description: The name under which the run is listed., example: ''}
        folder_name: {type: string, description: 'The name of the workflow''s folder, which names the run if nothing else does.', example: ''}
        task_pins: {type: string, description: 'A JSON object with the `environment`, `images` and `lock_files` of an earlier run, to use again.', example: '{}'}
        resume_from: {type: string, description: The id of a run whose cache to reuse., example: ''}
    RunForm:
      allOf:
        - $ref: '#/components/schemas/RunFields'
        - type: object
          properties:
            workflow_attachment:
              type: array
              description: Each part's file name is its path, which may hold folders and start with `../`.
              items: {type: string, format: binary}
    RunRequest:
      type: object
      required: [workflow_type, workflow_url]
      properties:
        workflow_type: {type: string}
        workflow_type_version: {type: string}
        workflow_url: {type: string}
        workflow_params: {type: object}
        workflow_engine: {type: string}
        workflow_engine_version: {type: string}
        workflow_engine_parameters: {$ref: '#/components/schemas/Texts'}
        tags: {$ref: '#/components/schemas/Texts'}
        workflow_attachment_obj: {type: array, items: {$ref: '#/components/schemas/RemoteFile'}}
        secret_params: {type: array, items: {type: string}}

    RunStatus:
      type: object
      required: [run_id, state]
      properties:
        run_id: {type: string}
        state: {$ref: '#/components/schemas/State'}
    RunSummary:
      allOf:
        - $ref: '#/components/schemas/RunStatus'
        - type: object
          required: [tags]
          properties:
            start_time: {type: string}
            end_time: {type: string}
            tags: {$ref: '#/components/schemas/Texts'}
            name: {type: string}
            workflow_type: {type: string}
    RunLog:
      allOf:
        - $ref: '#/components/schemas/RunStatus'
        - type: object
          properties:
            request: {$ref: '#/components/schemas/RunRequest'}
            run_log: {$ref: '#/components/schemas/Log'}
            task_logs_url: {type: string}
            outputs:
              type: object
              description: Values by output name. A file is an object with `class`, `location`, `size`, `checksum` and `sha256`.
    Log:
      type: object
      properties:
        name: {type: string}
        cmd: {type: array, items: {type: string}}
        start_time: {type: string}
        end_time: {type: string}
        stdout: {type: string, description: A URL.}
        stderr: {type: string, description: A URL.}
        exit_code: {type: integer}
        system_logs: {type: array, items: {type: string}}
    TaskLog:
      allOf:
        - $ref: '#/components/schemas/Log'
        - type: object
          required: [id, name]
          properties:
            id: {type: string}
            step: {type: string, description: The id of its node in the workflow's process graph.}
            state: {type: string, enum: [RUNNING, COMPLETE, CACHED, FAILED, CANCELED]}
            attempt: {type: integer}
            container: {type: string}
