% Runs calls of the user's toolbox for tsbl_port. All that varies is in request.mat.
here = getenv('TSBL_FOLDER');
request = load(fullfile(here, 'request.mat'));
if isempty(strfind(request.toolbox, pathsep))
    addpath(genpath(request.toolbox));
end
cd(request.folder);  % the working folder comes before the path
wanted = request.wanted;
outputs = cell(size(request.calls));
failures = repmat({''}, size(outputs));
seconds = zeros(size(outputs));
for k = 1:numel(outputs)
    try
        if nargout(request.func) >= 0
            wanted = min(wanted, nargout(request.func));
        end
        values = cell(1, wanted);
        started = tic;
        [values{:}] = feval(request.func, request.calls{k}{:});
        seconds(k) = toc(started);
        outputs{k} = values;
    catch problem
        failures{k} = ['error: ', problem.message];
    end
end
cd(here);
save('reply.mat', 'outputs', 'failures', 'seconds', '-v7');
